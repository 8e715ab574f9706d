// How two shown values differ. The page uses this too, so it imports no code.
import type { Change, Json } from "./protocol.ts"

/** The members of an array or an object, and nothing for any other value. */
export const membersOf = (value: Json | undefined): ReadonlyMap<string, Json> | undefined =>
  typeof value === "object" && value !== null ? new Map(Object.entries(value)) : undefined

/** The innermost places at which two values differ. */
export const changesOf = (
  from: Json | undefined,
  to: Json | undefined,
  path: ReadonlyArray<string> = [],
): ReadonlyArray<Change> => {
  if (from === to) return []
  const [before, after] = [membersOf(from), membersOf(to)]
  if (!before || !after || Array.isArray(from) !== Array.isArray(to)) return [{ path, from, to }]
  return [...new Set([...after.keys(), ...before.keys()])].flatMap((key) =>
    changesOf(before.get(key), after.get(key), [...path, key]),
  )
}
