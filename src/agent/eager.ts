import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"

// Most actions and Schemas finish at once. Going straight on from them, with no trip through the fiber, is most of what
// makes a turn fast. Effect's own eager combinators do the same, but are shared by all callers and so are not inlined.

// Lets `instanceof` recognise what `Effect.succeed` makes, which is several times quicker than `Exit.isExit`.
function Success(): void {}
Success.prototype = Object.getPrototypeOf(Exit.void)

/** Whether the Effect is a success that needs no running. One from another copy of Effect is simply run. */
export const isDone = <A, E>(effect: Effect.Effect<A, E>): effect is Exit.Success<A> => effect instanceof Success

/** `Effect.flatMap`, which calls `f` at once if it can. */
export const andNext = <A, E, B, E2>(
  effect: Effect.Effect<A, E>,
  f: (value: A) => Effect.Effect<B, E2>,
): Effect.Effect<B, E | E2> => (isDone(effect) ? f(effect.value) : Effect.flatMap(effect, f))
