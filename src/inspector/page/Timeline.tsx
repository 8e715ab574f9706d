// An agent's turns, newest first. The list holds still while a turn is open, so that it can be read.
import type { VNode } from "preact"
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks"
import type { TurnView } from "../protocol.ts"
import { counted, Failed, Panel, timeOf } from "./parts.tsx"
import { hrefOf } from "./place.ts"
import { store } from "./store.ts"
import { Inline, Value } from "./Value.tsx"

const durationOf = (ms: number): string =>
  ms < 1_000 ? `${ms.toFixed(ms < 10 ? 2 : 0)} ms` : `${(ms / 1_000).toFixed(2)} s`

const Cause = ({ cause: { id, turn } }: { readonly cause: NonNullable<TurnView["cause"]> }): VNode =>
  turn === undefined ? (
    <span class="dim">{id}, whose turn is not on record</span>
  ) : (
    <a href={hrefOf({ agent: turn.agent, turn: String(turn.number) })}>
      {turn.type} in {turn.agent}
    </a>
  )

const Details = ({ turn }: { readonly turn: TurnView }): VNode => {
  const { signal, cause, routes, directives, changes, error } = turn
  const parts = {
    signal: `${signal.id} from ${signal.source}`,
    "caused by": cause && <Cause cause={cause} />,
    data: signal.data !== undefined && <Value value={signal.data} />,
    routes:
      routes.length === 0
        ? "none"
        : routes.map(({ pattern, action }) => <div>{pattern === undefined ? action : `${pattern} → ${action}`}</div>),
    changes:
      changes.length > 0 &&
      changes.map(({ path, from, to }) => (
        <div class="line">
          <span class="key">{path.join(".")}</span>
          {to !== undefined && <ins children={<Inline value={to} />} />}
          {from !== undefined && <del>{JSON.stringify(from)}</del>}
        </div>
      )),
    directives:
      directives.length > 0 &&
      directives.map(({ name, detail, data }) => (
        <div>
          <strong>{name}</strong> {detail} {data !== undefined && <Inline value={data} />}
        </div>
      )),
    error: error && <Failed error={error} />,
  }
  return (
    <dl>
      {Object.entries(parts).map(
        ([name, part]) =>
          part && (
            <>
              <dt>{name}</dt>
              <dd>{part}</dd>
            </>
          ),
      )}
    </dl>
  )
}

const Turn = (props: {
  readonly turn: TurnView
  readonly open: boolean
  readonly linked: boolean
  readonly toggle: (number: number) => void
}): VNode => {
  const { turn, open, linked, toggle } = props
  const button = useRef<HTMLButtonElement>(null)
  useLayoutEffect(() => {
    if (linked) button.current?.focus()
  }, [linked])
  return useMemo(
    () => (
      <li class={turn.error ? "turn failed" : "turn"}>
        <button ref={button} type="button" aria-expanded={open} onClick={() => toggle(turn.number)}>
          <time>{timeOf(turn.at)}</time>
          <span class="name">
            <strong>{turn.signal.type}</strong>{" "}
            <span class="dim">{turn.routes.map(({ action }) => action).join(", ")}</span>
          </span>
          {[...new Set(turn.directives.map(({ name }) => name))].map((name) => (
            <span class="count">{name}</span>
          ))}
          {turn.error && <span class="count failed">{turn.error.tag}</span>}
          <span class="duration">{durationOf(turn.durationMs)}</span>
        </button>
        {open && <Details turn={turn} />}
      </li>
    ),
    [turn, open],
  )
}

export const Timeline = (props: {
  readonly turns: ReadonlyArray<TurnView>
  readonly linked: number | undefined
}): VNode => {
  const [open, setOpen] = useState<number>()
  const [paused, setPaused] = useState(false)
  const [query, setQuery] = useState("")
  const held = useRef(props.turns)
  const has = (turns: ReadonlyArray<TurnView>, wanted: number | undefined) =>
    turns.some(({ number }) => number === wanted)
  useLayoutEffect(() => {
    setOpen(props.linked)
    setQuery("")
  }, [props.linked, store.streams])
  if (!paused && !has(held.current, open)) held.current = props.turns
  const holding = paused || has(held.current, open)
  const newer = (props.turns[0]?.number ?? 0) - (held.current[0]?.number ?? 0)
  const words = query.trim().toLowerCase()
  const turns = held.current.filter(({ signal, error }) =>
    `${signal.type} ${error ? `error ${error.tag}` : ""}`.toLowerCase().includes(words),
  )
  const tools = (
    <div class="buttons">
      <input
        type="text"
        aria-label="Filter turns"
        placeholder="Type or error"
        value={query}
        onInput={({ currentTarget }) => setQuery(currentTarget.value)}
      />
      <button
        type="button"
        onClick={() => {
          setPaused(!holding)
          setOpen(undefined)
        }}
      >
        {!holding ? "Pause" : newer > 0 ? `Resume (${newer.toLocaleString()} new)` : "Resume"}
      </button>
    </div>
  )
  const toggle = (number: number) => setOpen((last) => (last === number ? undefined : number))
  return (
    <Panel title="Turns" tools={tools}>
      {open !== undefined && !has(held.current, open) && (
        <p class="past">The turn that was linked to is no longer kept.</p>
      )}
      <ol class="turns">
        {turns.flatMap((turn, index) => {
          const { number } = turn
          const gap = words === "" ? number - (turns[index + 1]?.number ?? 0) - 1 : 0
          return [
            <Turn key={number} turn={turn} open={number === open} linked={number === props.linked} toggle={toggle} />,
            gap > 0 && (
              <li key={-number} class="gap">
                {counted(gap, "turn")} not shown
              </li>
            ),
          ]
        })}
      </ol>
      {turns.length === 0 && <p class="empty">{words ? "No turn matches." : "No turn since this page was opened."}</p>}
    </Panel>
  )
}
