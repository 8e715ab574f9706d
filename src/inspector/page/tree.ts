// The agents as the lines of a tree.
import type { Row } from "../protocol.ts"

type Rows = ReadonlyMap<string, Row>

/** The ids under each parent, in order. Those under `null` are the roots. */
export type Families = ReadonlyMap<string | null, ReadonlyArray<string>>

export interface Line {
  readonly id: string
  readonly depth: number
  readonly children: number
  readonly open: boolean
  /** Its place among the siblings that are shown, from 1, and their number. */
  readonly place: number
  readonly siblings: number
}

const { compare } = new Intl.Collator(undefined, { numeric: true })

export const familiesOf = (rows: Rows): Families => {
  const families = new Map<string | null, Array<string>>()
  for (const { id, parent } of rows.values()) {
    const key = parent !== null && rows.has(parent) ? parent : null
    if (families.get(key)?.push(id) === undefined) families.set(key, [id])
  }
  for (const ids of families.values()) ids.sort(compare)
  return families
}

/** Adds an agent and its ancestors to a set. */
export const withAncestors = (rows: Rows, id: string, into = new Set<string>()): Set<string> => {
  for (let row = rows.get(id); row && !into.has(row.id); row = row.parent === null ? undefined : rows.get(row.parent)) {
    into.add(row.id)
  }
  return into
}

/** The agents whose id, definition and status hold every word, and those with their ancestors. */
export const search = (rows: Rows, query: string): { readonly found: Set<string>; readonly shown: Set<string> } => {
  const words = query.toLowerCase().split(/\s+/)
  const [found, shown] = [new Set<string>(), new Set<string>()]
  for (const { id, name, status } of rows.values()) {
    const text = `${id} ${name} ${status}`.toLowerCase()
    if (!words.every((word) => text.includes(word))) continue
    found.add(id)
    withAncestors(rows, id, shown)
  }
  return { found, shown }
}

export const linesOf = (
  families: Families,
  isOpen: (id: string, children: number) => boolean,
  shown?: ReadonlySet<string>,
): ReadonlyArray<Line> => {
  const lines: Array<Line> = []
  // A stack, since a chain of children may be deeper than calls can go.
  const stack: Array<Line> = []
  const push = (parent: string | null, depth: number) => {
    const ids = (families.get(parent) ?? []).filter((id) => shown?.has(id) ?? true)
    for (let index = ids.length - 1; index >= 0; index--) {
      const id = ids[index]!
      const children = families.get(id)?.length ?? 0
      stack.push({
        id,
        depth,
        children,
        open: children > 0 && isOpen(id, children),
        place: index + 1,
        siblings: ids.length,
      })
    }
  }
  push(null, 0)
  for (let line = stack.pop(); line !== undefined; line = stack.pop()) {
    lines.push(line)
    if (line.open) push(line.id, line.depth + 1)
  }
  return lines
}
