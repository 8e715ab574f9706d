import { InvalidDefinition } from "./errors.ts"

/** A checked pattern. Routes, plugins and the bus all match through this one type. */
export interface Pattern {
  /** 0 for an exact type, 1 with `*`, 2 with `**`. */
  readonly rank: 0 | 1 | 2
  readonly matches: (type: string) => boolean
}

const flaw = (segment: string): string | undefined => {
  if (segment === "") return "it has an empty segment"
  if (/\s/.test(segment)) return `the segment "${segment}" has white space`
  if (segment.includes("*") && segment !== "*" && segment !== "**") return `a wildcard is only part of "${segment}"`
  return undefined
}

// Only the latest `**` is ever retried, so that no type can make the match exponential.
const matchSegments = (pattern: ReadonlyArray<string>, type: ReadonlyArray<string>): boolean => {
  let p = 0
  let t = 0
  let retryP = -1
  let retryT = 0
  while (t < type.length) {
    if (pattern[p] === "**") {
      retryP = ++p
      retryT = t
    } else if (pattern[p] === "*" || pattern[p] === type[t]) {
      p++
      t++
    } else if (retryP >= 0) {
      p = retryP
      t = ++retryT
    } else return false
  }
  while (pattern[p] === "**") p++
  return p === pattern.length
}

/** Throws `InvalidDefinition` for a malformed pattern. */
export const compilePattern = (pattern: string): Pattern => {
  const segments = pattern.split(".")
  const problem = segments.map(flaw).find((found) => found !== undefined)
  if (problem !== undefined) {
    throw new InvalidDefinition({
      message: `The pattern "${pattern}" is malformed: ${problem}. Join names, * and ** with dots, as in "order.*.paid".`,
    })
  }
  if (!pattern.includes("*")) return { rank: 0, matches: (type) => type === pattern }
  return { rank: segments.includes("**") ? 2 : 1, matches: (type) => matchSegments(segments, type.split(".")) }
}
