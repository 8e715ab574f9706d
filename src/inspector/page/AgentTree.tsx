// The searchable tree. Only the lines in view are drawn.
import type { VNode } from "preact"
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks"
import type { Row } from "../protocol.ts"
import { counted } from "./parts.tsx"
import { hrefOf } from "./place.ts"
import { store } from "./store.ts"
import { familiesOf, type Line, linesOf, search, withAncestors } from "./tree.ts"

const lineHeight = 28
/** A larger family starts closed. */
const openUpTo = 30

const choose = (agent: string): void => void (location.hash = hrefOf({ agent }))

const Item = (props: {
  readonly line: Line
  readonly row: Row
  readonly index: number
  readonly selected: boolean
  readonly toggle: () => void
}): VNode => {
  const { id, depth, children, open, place, siblings } = props.line
  const { name, parent, status, queue, failures, turns } = props.row
  const label = depth > 0 && id.startsWith(`${parent}/`) ? id.slice(parent!.length + 1) : id
  return (
    <div
      id={`line-${props.index}`}
      class="row"
      role="treeitem"
      aria-label={`${id}, ${name}, ${status}, ${queue} in its mailbox`}
      aria-level={depth + 1}
      aria-posinset={place}
      aria-setsize={siblings}
      aria-expanded={children > 0 ? open : undefined}
      aria-selected={props.selected}
      title={`${id}\n${name}, ${status}, ${counted(turns, "turn")}, ${counted(failures, "failure")}`}
      style={{ top: `${props.index * lineHeight}px`, paddingLeft: `${Math.min(depth, 8) * 14}px` }}
      onClick={() => choose(id)}
    >
      <span
        class="twist"
        onClick={(event) => {
          if (children > 0) event.stopPropagation()
          props.toggle()
        }}
      />
      <span key={turns} class={turns > 0 ? "dot pulse" : "dot"} data-state={status} />
      <span class="name">
        {label} {name !== label && <span class="dim">{name}</span>}
      </span>
      {children > 0 && !open && <span class="dim">+{children.toLocaleString()}</span>}
      {failures > 0 && <span class="count failed">{failures.toLocaleString()} !</span>}
      {queue > 0 && <span class="count">✉ {queue.toLocaleString()}</span>}
      <span class="dim status">{status}</span>
    </div>
  )
}

export const AgentTree = ({ selected }: { readonly selected: string | undefined }): VNode => {
  const { rows, rowsVersion, shapeVersion } = store
  const [query, setQuery] = useState("")
  const [opened, setOpened] = useState<ReadonlyMap<string, boolean>>(new Map())
  const [scroll, setScroll] = useState(0)
  const [list, input] = [useRef<HTMLDivElement>(null), useRef<HTMLInputElement>(null)]
  const words = query.trim()
  const families = useMemo(() => familiesOf(rows), [shapeVersion])
  const matches = useMemo(() => (words ? search(rows, words) : undefined), [words, rowsVersion])
  const lines = useMemo(
    () =>
      linesOf(families, (id, size) => matches !== undefined || (opened.get(id) ?? size <= openUpTo), matches?.shown),
    [families, matches, opened],
  )
  const at = useMemo(() => lines.findIndex(({ id }) => id === selected), [lines, selected])
  const setOpen = (ids: ReadonlyArray<string>, open: boolean) =>
    setOpened(new Map([...opened, ...ids.map((id) => [id, open] as const)]))

  const exists = selected !== undefined && rows.has(selected)
  useLayoutEffect(() => {
    if (exists) setOpen([...withAncestors(rows, selected)].slice(1), true)
  }, [selected, exists])
  useLayoutEffect(() => {
    const box = list.current!
    const top = at * lineHeight
    if (at >= 0) box.scrollTop = Math.min(top, Math.max(box.scrollTop, top + lineHeight - box.clientHeight))
  }, [selected, at >= 0])
  useEffect(() => {
    const onKey = (event: KeyboardEvent) => {
      if (event.key !== "/" || document.activeElement?.matches("input, textarea, select")) return
      event.preventDefault()
      input.current?.select()
    }
    addEventListener("keydown", onKey)
    return () => removeEventListener("keydown", onKey)
  }, [])

  const onTreeKey = (event: KeyboardEvent) => {
    const line = lines[at]
    const go = (index: number) => {
      const to = lines[Math.max(0, Math.min(lines.length - 1, index))]
      if (to) location.replace(hrefOf({ agent: to.id }))
    }
    const page = Math.floor(list.current!.clientHeight / lineHeight)
    const moves: Record<string, () => void> = {
      ArrowDown: () => go(at + 1),
      ArrowUp: () => go(at - 1),
      PageDown: () => go(at + page),
      PageUp: () => go(at - page),
      Home: () => go(0),
      End: () => go(Infinity),
      ArrowRight: () =>
        line?.children && !line.open ? setOpen([line.id], true) : go(line?.children === 0 ? at : at + 1),
      ArrowLeft: () => {
        if (line?.open) setOpen([line.id], false)
        else if (line?.depth) go(lines.findIndex(({ id }) => id === rows.get(line.id)?.parent))
      },
    }
    if (event.altKey || event.metaKey || !Object.hasOwn(moves, event.key)) return
    event.preventDefault()
    moves[event.key]!()
  }
  const onSearchKey = (event: KeyboardEvent) => {
    const first = lines.find(({ id }) => matches?.found.has(id) ?? true)
    if (first === undefined || (event.key !== "Enter" && event.key !== "ArrowDown")) return
    event.preventDefault()
    choose(first.id)
    list.current!.focus()
  }

  const inView = Math.ceil(screen.height / lineHeight) + 20
  const first = Math.max(0, Math.min(Math.floor(scroll / lineHeight) - 10, lines.length - inView))
  return (
    <nav class="agents" aria-label="Agents">
      <h2>
        Agents{" "}
        <span class="dim">{`${matches ? `${matches.found.size.toLocaleString()} of ` : ""}${rows.size.toLocaleString()}`}</span>
      </h2>
      <input
        ref={input}
        type="text"
        aria-label="Search agents"
        aria-keyshortcuts="/"
        placeholder="Search ( / )"
        value={query}
        onInput={({ currentTarget }) => setQuery(currentTarget.value)}
        onKeyDown={onSearchKey}
      />
      <div
        ref={list}
        class="tree"
        role="tree"
        tabIndex={0}
        aria-label="Agents"
        aria-activedescendant={at < 0 ? undefined : `line-${at}`}
        onScroll={({ currentTarget }) => setScroll(currentTarget.scrollTop)}
        onKeyDown={onTreeKey}
      >
        <div role="none" style={{ height: `${lines.length * lineHeight}px` }}>
          {lines.slice(first, first + inView).map((line, index) => (
            <Item
              key={line.id}
              line={line}
              row={rows.get(line.id)!}
              index={first + index}
              selected={line.id === selected}
              toggle={() => setOpen([line.id], !line.open)}
            />
          ))}
        </div>
        {lines.length === 0 && <p class="empty">{matches ? "No agent matches." : "No agent is running."}</p>}
      </div>
    </nav>
  )
}
