// The state of a journalled agent, with steps back through its past.
import type { VNode } from "preact"
import { useRef, useState } from "preact/hooks"
import type { Failure, Json, Outcome, PastTurn } from "../protocol.ts"
import { ask } from "./connection.ts"
import { Failed, Panel } from "./parts.tsx"
import { store } from "./store.ts"
import { Inline, Value } from "./Value.tsx"

interface Past {
  /** Newest first. It has the turn before the one shown, unless that is the oldest. */
  readonly turns: ReadonlyArray<PastTurn>
  readonly index: number
  readonly state: Json | undefined
  readonly before: Json | undefined
}

const valueOf = <A,>(outcome: Outcome<A>): A => {
  if ("error" in outcome) throw outcome.error
  return outcome.value
}

const load = async (agent: string, known: ReadonlyArray<PastTurn>, index: number): Promise<Past> => {
  const from = known.length === 0 ? {} : { before: known.at(-1)!.revision }
  const more = index + 1 < known.length ? [] : valueOf(await ask<Array<PastTurn>>({ _tag: "journal", agent, ...from }))
  const turns = [...known, ...more]
  const stateAt = async (turn: PastTurn | undefined) =>
    turn && valueOf(await ask({ _tag: "past", agent, revision: turn.revision }))
  const [state, before] = await Promise.all([stateAt(turns[index]), stateAt(turns[index + 1])])
  return { turns, index, state, before }
}

export const Journal = ({ agent, live }: { readonly agent: string; readonly live: VNode }): VNode => {
  const [past, setPast] = useState<Past>()
  const [failure, setFailure] = useState<Failure>()
  const latest = useRef(0)
  const go = async (index: number) => {
    const own = ++latest.current
    setFailure(undefined)
    try {
      const loaded = index < 0 ? undefined : await load(agent, past?.turns ?? [], index)
      if (own === latest.current) setPast(loaded)
    } catch (error) {
      // Only `valueOf` throws.
      setFailure(error as Failure)
    }
  }
  const index = past?.index ?? -1
  const turn = past?.turns[index]
  // A button that is disabled would lose the focus in mid-step.
  const step = (label: string, to: number, allowed: boolean) => (
    <button type="button" aria-disabled={!allowed} onClick={() => allowed && go(to)}>
      {label}
    </button>
  )
  const tools = (
    <div class="buttons">
      {step("Older", index + 1, store.isLive && (past === undefined || index + 1 < past.turns.length))}
      {step("Newer", index - 1, store.isLive && past !== undefined)}
      {step("Live", -1, past !== undefined)}
    </div>
  )
  return (
    <Panel title="State" tools={tools}>
      {failure && <Failed error={failure} />}
      {past === undefined ? (
        live
      ) : turn === undefined ? (
        <p class="empty">The journal has no turn of this agent.</p>
      ) : (
        <>
          <p class="past" role="status">
            <strong>Past state,</strong> revision {turn.revision}, {new Date(turn.at).toLocaleString()}, after{" "}
            <code>
              {turn.signal.type} {turn.signal.data !== undefined && <Inline value={turn.signal.data} />}
            </code>
          </p>
          {past.state === undefined ? (
            <p class="empty">This state is no longer kept.</p>
          ) : (
            <Value value={past.state} before={past.before} />
          )}
        </>
      )}
    </Panel>
  )
}
