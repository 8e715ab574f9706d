import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import * as Scope from "effect/Scope"
import { guarded } from "../agent/crash.ts"
import type { AdapterDestination, Destination } from "../agent/destination.ts"
import { spanOf } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { Envelope } from "./envelope.ts"
import { Lanes } from "./lanes.ts"
import { admit } from "./mailbox.ts"
import type { Process } from "./process.ts"
import { reveal } from "./redact.ts"
import { type Refusal, refuse } from "./refusal.ts"
import { defaults } from "./settings.ts"

type OnFailure = (error: unknown) => Effect.Effect<void>

/** The same for two destinations exactly when they are the same place. */
export const laneOf = ({ adapter, options }: AdapterDestination<unknown>): string =>
  `${adapter.name} ${Formatter.format(reveal(options))}`

/** One delivery through an adapter, in the signal's trace. */
export const throughAdapter = (
  signal: Signal,
  { adapter, options }: AdapterDestination<unknown>,
): Effect.Effect<void, unknown> => {
  const parent = spanOf(signal.traceparent)
  const attempt = Effect.scoped(Effect.suspend(() => guarded(adapter.name, () => adapter.deliver(signal, options))))
  return Effect.asVoid(parent === undefined ? attempt : Effect.withParentSpan(attempt, parent))
}

const handOff = (
  process: Process,
  signal: Signal,
  to: AdapterDestination<unknown>,
  onFailure: OnFailure,
): Effect.Effect<void, Refusal> => {
  // In no Scope of the agent's: `flush` gives deliveries time to finish when the agent stops.
  const outboxes = (process.outboxes ??= new Lanes(process.besideTurns(Scope.makeUnsafe())))
  const lane = laneOf(to)
  if (outboxes.waiting(lane) >= defaults.backlog)
    return refuse(`${defaults.backlog} signals already wait for the adapter "${to.adapter.name}".`)
  outboxes.add(lane, Effect.catch(throughAdapter(signal, to), onFailure))
  return Effect.void
}

/** Sends a signal on its way, without waiting. A delivery that fails later does so through `onFailure`. */
export const dispatch = (
  process: Process,
  signal: Signal,
  to: Destination<unknown>,
  onFailure: OnFailure,
): Effect.Effect<void, unknown> =>
  Effect.suspend(() => {
    const toAgent = (id: string | undefined, missing: string): Effect.Effect<void, unknown> => {
      if (id === undefined) return refuse(`Agent "${process.id}" has ${missing}.`)
      return id === process.id
        ? admit(process, new Envelope(signal), "force")
        : process.host.deliver(process, id, signal)
    }
    switch (to._tag) {
      case "Self":
        return toAgent(process.id, "")
      case "Parent":
        return toAgent(process.link?.parentId, "no parent")
      case "Child":
        return toAgent(process.children?.get(to.tag), `no child with the tag "${to.tag}"`)
      case "Agent":
        return toAgent(to.id, "named no agent to emit to")
      case "Adapter":
        return handOff(process, signal, to, onFailure)
    }
  })

/** Gives a stopped agent's deliveries time to finish, then ends them and says so. */
export const flush = (process: Process): Effect.Effect<void> =>
  Effect.flatMap(process.outboxes?.flush ?? Effect.succeed(0), (left) =>
    left === 0
      ? Effect.void
      : Effect.logWarning(`Agent "${process.id}" stopped with ${left} emitted signals undelivered.`),
  )
