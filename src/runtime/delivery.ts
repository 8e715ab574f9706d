import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Formatter from "effect/Formatter"
import * as Queue from "effect/Queue"
import * as Scope from "effect/Scope"
import { guarded } from "../agent/crash.ts"
import type { AdapterDestination, Destination } from "../agent/destination.ts"
import { spanOf } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { admit } from "./mailbox.ts"
import { Envelope, type Outbox, type Process } from "./process.ts"
import { reveal } from "./redact.ts"
import { type Refusal, refuse } from "./refusal.ts"
import { withinGrace } from "./sending.ts"
import { defaults } from "./settings.ts"

type OnFailure = (error: unknown) => Effect.Effect<void>

const drain = (process: Process, key: string, outbox: Outbox): Effect.Effect<void> =>
  Effect.suspend(() => {
    const next = Queue.takeUnsafe(outbox.pending)
    if (next !== undefined && Exit.isSuccess(next)) return Effect.andThen(next.value, () => drain(process, key, outbox))
    process.outboxes?.delete(key)
    return Effect.void
  })

/** Lines the signal up behind the others for the same destination. One fiber delivers them, while there are any. */
const handOff = Effect.fnUntraced(function* (
  process: Process,
  signal: Signal,
  { adapter, options }: AdapterDestination<unknown>,
  onFailure: OnFailure,
): Effect.fn.Return<void, Refusal> {
  const parent = spanOf(signal.traceparent)
  const attempt = Effect.scoped(Effect.suspend(() => guarded(adapter.name, () => adapter.deliver(signal, options))))
  const delivery = Effect.catch(
    Effect.asVoid(parent === undefined ? attempt : Effect.withParentSpan(attempt, parent)),
    onFailure,
  )
  const key = `${adapter.name} ${Formatter.format(reveal(options))}`
  const pending = yield* Queue.dropping<Effect.Effect<void>>(defaults.backlog)
  const outboxes = (process.outboxes ??= new Map<string, Outbox>())
  const outbox = outboxes.get(key) ?? { pending, fiber: undefined }
  if (!Queue.offerUnsafe(outbox.pending, delivery)) {
    return yield* refuse(`${defaults.backlog} signals already wait for the adapter "${adapter.name}".`)
  }
  if (outbox.pending !== pending) return
  outboxes.set(key, outbox)
  // In no Scope of the agent's: `flush` gives it time to finish when the agent stops.
  outbox.fiber = Effect.runForkWith(process.besideTurns(Scope.makeUnsafe()))(drain(process, key, outbox))
})

const toRelative = (relative: Process | undefined, signal: Signal, missing: string): Effect.Effect<void, unknown> =>
  relative === undefined ? refuse(missing) : relative.host.deliver(relative.id, signal)

/** Sends a signal on its way, without waiting. An adapter that fails later does so through `onFailure`. */
export const dispatch = (
  process: Process,
  signal: Signal,
  to: Destination<unknown>,
  onFailure: OnFailure,
): Effect.Effect<void, unknown> =>
  Effect.suspend(() => {
    switch (to._tag) {
      case "Self":
        return admit(process, new Envelope(signal), "force")
      case "Parent":
        return toRelative(process.link?.parent, signal, `Agent "${process.id}" has no parent.`)
      case "Child":
        return toRelative(
          process.children?.get(to.tag),
          signal,
          `Agent "${process.id}" has no child with the tag "${to.tag}".`,
        )
      case "Agent":
        return to.id === process.id
          ? admit(process, new Envelope(signal), "force")
          : process.host.deliver(to.id, signal)
      case "Adapter":
        return handOff(process, signal, to, onFailure)
    }
  })

/** Gives a stopped agent's deliveries time to finish, then ends them and says so. */
export const flush = (process: Process): Effect.Effect<void> =>
  Effect.suspend(() => {
    const fibers = [...(process.outboxes?.values() ?? [])].flatMap(({ fiber }) => fiber ?? [])
    if (fibers.length === 0) return Effect.void
    const giveUp = Effect.suspend(() => {
      const left = [...(process.outboxes?.values() ?? [])].reduce(
        (sum, { pending }) => sum + Queue.sizeUnsafe(pending) + 1,
        0,
      )
      return Effect.logWarning(`Agent "${process.id}" stopped with ${left} emitted signals undelivered.`)
    })
    return Effect.andThen(withinGrace(Fiber.awaitAll(fibers), giveUp), Fiber.interruptAll(fibers))
  })
