import { InvalidDefinition } from "./errors.ts"
import { compilePattern, type Pattern } from "./pattern.ts"
import type { Route } from "./Router.ts"

/** How many signal types a router remembers the routes of. Types come from outside, so there must be a limit. */
const rememberedTypes = 10_000
const rememberedLength = 256

/** A route with its checked pattern. */
export interface Entry<Target> {
  readonly route: Route<Target>
  readonly pattern: Pattern
}

/** Routes in the order in which they run, with the look-up prepared. */
export interface Table<Target> {
  readonly entries: ReadonlyArray<Entry<Target>>
  /** The routes whose pattern matches, before any predicate. */
  readonly candidates: (type: string) => ReadonlyArray<Route<Target>>
}

const toEntry = <Target>(route: Route<Target>): Entry<Target> => {
  if (!Number.isFinite(route.priority ?? 0)) {
    throw new InvalidDefinition({
      message: `The route "${route.pattern}" has the priority ${route.priority}. Give it a finite number.`,
    })
  }
  return { route, pattern: compilePattern(route.pattern) }
}

export const makeTable = <Target>(routes: ReadonlyArray<Route<Target>>): Table<Target> => {
  // The sort is stable, which keeps equal routes as declared.
  const entries = routes
    .map(toEntry)
    .sort((a, b) => a.pattern.rank - b.pattern.rank || (b.route.priority ?? 0) - (a.route.priority ?? 0))
  const known = new Map<string, ReadonlyArray<Route<Target>>>()
  return {
    entries,
    candidates: (type) => {
      let found = known.get(type)
      if (found === undefined) {
        found = entries.filter(({ pattern }) => pattern.matches(type)).map(({ route }) => route)
        if (known.size >= rememberedTypes + entries.length) known.clear()
        if (type.length <= rememberedLength) known.set(type, found)
      }
      return found
    },
  }
}
