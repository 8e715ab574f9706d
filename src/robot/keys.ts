// The names under which robots' services stand in a Context.
import type * as Context from "effect/Context"
import type { Safety } from "./Safety.ts"

let robots = 0

/** Numbered, so that even two robots of one name share nothing. */
export const nextPrefix = (name: string): string => `effect-jido/robot/${name}#${++robots}`

/** The Safety of each robot of this name among the services. */
export const safetiesNamed = (services: Context.Context<never>, name: string): ReadonlyArray<Safety> =>
  Array.from(services.mapUnsafe).flatMap(([key, service]) =>
    // Only a robot's Safety has such a key.
    key.replace(/#\d+\/Safety$/, "#") === `effect-jido/robot/${name}#` ? [service as Safety] : [],
  )
