import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { Agent } from "../agent/Agent.ts"
import { andNext } from "../agent/eager.ts"
import { whyInvalid } from "../signal/attributes.ts"
import { descend } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { Envelope } from "./envelope.ts"
import { type CastError, WouldDeadlock } from "./errors.ts"
import { withinGrace } from "./grace.ts"
import { admit, isOpen, stoppedError } from "./mailbox.ts"
import { Owner, type Process } from "./process.ts"

/** The agent that cannot go on while this fiber waits: one in a turn, or one that is running its finalizers. */
export const heldBy = (fiber: Fiber.Fiber<unknown, unknown>): Process | undefined => {
  const owner = fiber.getRef(Owner)
  if (owner === undefined) return undefined
  const { process } = owner
  const holds = owner.inTurn && process.current !== undefined
  return holds || process.stopped !== undefined || process.restarting === "closing" ? process : undefined
}

const waitsFor = (from: Process, target: Process): boolean =>
  from === target || (from.awaiting?.some((next) => waitsFor(next, target)) ?? false)

/**
 * Notes that `waiter` is held up by `target` meanwhile, or runs `orElse` if `target` waits for it already. Looking and
 * noting are one step, or two agents could both find the way clear.
 */
const whileAwaiting = <A, E>(
  waiter: Process,
  target: Process,
  effect: Effect.Effect<A, E>,
  orElse: () => Effect.Effect<A, E>,
): Effect.Effect<A, E> =>
  Effect.acquireUseRelease(
    Effect.sync(() => !waitsFor(target, waiter) && (waiter.awaiting ??= []).push(target) > 0),
    (noted) => (noted ? effect : orElse()),
    (noted) => Effect.sync(() => noted && waiter.awaiting?.splice(waiter.awaiting.indexOf(target), 1)),
  )

/** Waits for a stopped agent's finalizers, unless they in turn wait for this fiber. */
export const awaitTeardown = (process: Process): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const { teardown } = process
    const held = heldBy(fiber)
    if (teardown === undefined) return Effect.void
    const ended = Effect.callback<void>((resume) => Effect.sync(teardown.addObserver(() => resume(Effect.void))))
    return held === undefined ? ended : whileAwaiting(held, process, ended, () => Effect.void)
  })

const address = (
  signal: Signal,
  fiber: Fiber.Fiber<unknown, unknown>,
  held: Process | undefined,
  reply?: Deferred.Deferred<Agent, unknown>,
): Envelope => {
  const cause = held?.current?.signal
  const envelope = new Envelope(
    held === undefined || cause === undefined ? signal : descend(signal, { agentId: held.id, cause, span: undefined }),
    reply,
  )
  envelope.span = fiber.cache.span
  return envelope
}

/** Only what the runtime itself relies on is checked for each signal. `Signal.decode` checks all. */
const isMalformed = (signal: Signal | undefined): boolean =>
  typeof signal?.type !== "string" || typeof signal.id !== "string" || typeof signal.source !== "string"

/** Whoever talks to a robot's agent is never held back, since the next signal may be a disarm. */
const paced = (_: void, process: Process, fiber: Fiber.Fiber<unknown, unknown>): Effect.Effect<void> =>
  (process.attachments === undefined ? process.workbench?.pacer.pace(fiber, process) : undefined) ?? Effect.void

export const cast = (process: Process, signal: Signal): Effect.Effect<void, CastError> =>
  Effect.withFiber((fiber): Effect.Effect<void, CastError> => {
    if (isMalformed(signal)) return Effect.fail(whyInvalid(signal))
    const held = heldBy(fiber)
    const envelope = address(signal, fiber, held)
    return held === undefined
      ? andNext(admit(process, envelope, "wait"), paced, process, fiber)
      : admit(process, envelope, "handOver")
  })

const answerTo = (
  _: void,
  envelope: Envelope,
  reply: Deferred.Deferred<Agent, unknown>,
): Effect.Effect<Agent, unknown> =>
  envelope.outcome !== undefined && Deferred.isDoneUnsafe(reply)
    ? envelope.outcome
    : Effect.onInterrupt(Deferred.await(reply), () =>
        Effect.sync(() => {
          envelope.heard = false
        }),
      )

export const call = (process: Process, signal: Signal): Effect.Effect<Agent, unknown> =>
  Effect.withFiber((fiber) => {
    if (isMalformed(signal)) return Effect.fail(whyInvalid(signal))
    const held = heldBy(fiber)
    const reply = Deferred.makeUnsafe<Agent, unknown>()
    const envelope = address(signal, fiber, held, reply)
    if (held === undefined)
      return andNext(andNext(admit(process, envelope, "wait", true), paced, process, fiber), answerTo, envelope, reply)
    if (!isOpen(process)) return Effect.fail(stoppedError(process))
    // Not `now`: a long chain of agents that call each other would grow the stack.
    const answered = Effect.flatMap(
      Effect.suspend(() => admit(process, envelope, "wait")),
      () => answerTo(undefined, envelope, reply),
    )
    const waited = whileAwaiting(held, process, answered, () =>
      Effect.fail(new WouldDeadlock({ caller: held.id, id: process.id })),
    )
    return held.stopped === undefined ? waited : withinGrace(waited, Effect.fail(stoppedError(held)))
  })
