// JSON as a tree of text, with what differs from an earlier value marked.
import type { VNode } from "preact"
import { useState } from "preact/hooks"
import { changesOf, membersOf } from "../changes.ts"
import type { Json } from "../protocol.ts"

export const Inline = ({ value }: { readonly value: Json }): VNode =>
  value === "<redacted>" ? (
    <span class="redacted">{value}</span>
  ) : (
    <span class={`json-${value === null ? "boolean" : typeof value}`}>{JSON.stringify(value)}</span>
  )

interface Props {
  readonly value: Json | undefined
  readonly before: Json | undefined
  readonly depth: number
}

const Member = ({ name, value, before, depth }: Props & { readonly name?: string }): VNode => {
  const members = membersOf(value)
  const [chosen, choose] = useState<boolean>()
  const changed = changesOf(before, value).length > 0
  const label = name !== undefined && <span class="key">{name}</span>
  if (value === undefined || members === undefined || members.size === 0) {
    const wasBrief = before !== undefined && (value === undefined || typeof before !== "object" || before === null)
    return (
      <li class={changed ? "line changed" : "line"}>
        {label}
        {value !== undefined && (changed ? <ins children={<Inline value={value} />} /> : <Inline value={value} />)}
        {changed && wasBrief && <del>{JSON.stringify(before)}</del>}
      </li>
    )
  }
  const open = chosen ?? (depth < 4 && members.size <= 24)
  return (
    <li>
      <button
        type="button"
        class={changed && !open ? "line changed" : "line"}
        aria-expanded={open}
        onClick={() => choose(!open)}
      >
        {label}
        <span class="dim">{Array.isArray(value) ? `[${members.size}]` : `{${members.size}}`}</span>
      </button>
      {open && <Members value={value} before={before} depth={depth} />}
    </li>
  )
}

const Members = ({ value, before, depth }: Props): VNode => {
  const [now, then] = [membersOf(value), membersOf(before)]
  const names = [...new Set([...(now?.keys() ?? []), ...(then?.keys() ?? [])])]
  return (
    <ul>
      {names.map((name) => (
        <Member key={name} name={name} value={now?.get(name)} before={then?.get(name)} depth={depth + 1} />
      ))}
    </ul>
  )
}

export const Value = ({
  value,
  before = value,
}: {
  readonly value: Json
  readonly before?: Json | undefined
}): VNode => (
  <div class="value">
    {membersOf(value)?.size ? (
      <Members value={value} before={before} depth={0} />
    ) : (
      <ul>
        <Member value={value} before={before} depth={0} />
      </ul>
    )}
  </div>
)
