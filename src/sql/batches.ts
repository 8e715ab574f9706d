import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { StorageFailed } from "../runtime/errors.ts"
import { unavailable } from "./failure.ts"

/** A request about an agent, and its caller. */
export interface Waiting<Request, A> {
  readonly id: string
  readonly request: Request
  readonly resume: (result: Effect.Effect<A, StorageFailed>) => void
}

/** SQLite blocks the event loop while it works, so this also bounds how long other work waits. */
const largestBatch = 256

/**
 * Serves requests in one fiber, so that all that arrive during one batch share the next. `serve` answers a batch, and
 * gives back those that must wait for another. What has been accepted is served before the Scope closes.
 */
export const inBatches = Effect.fnUntraced(function* <Request, A>(
  serve: (batch: ReadonlyArray<Waiting<Request, A>>) => Effect.Effect<ReadonlyArray<Waiting<Request, A>>>,
): Effect.fn.Return<(id: string, request: Request) => Effect.Effect<A, StorageFailed>, never, Scope.Scope> {
  const wanted = Latch.makeUnsafe(false)
  const waiting: Array<Waiting<Request, A>> = []
  let closed = false

  const run = Effect.gen(function* () {
    for (;;) {
      if (waiting.length === 0) {
        if (closed) return
        wanted.closeUnsafe()
        yield* wanted.await
        continue
      }
      // Let the agents that are ready to run join in. This takes no time on the clock, which may be a test's.
      let before: number
      do {
        before = waiting.length
        yield* Effect.yieldNow
      } while (waiting.length > before && waiting.length < largestBatch)
      waiting.unshift(...(yield* serve(waiting.splice(0, largestBatch))))
    }
  })

  const fiber = yield* Effect.forkDetach(run)
  yield* Effect.addFinalizer(() =>
    Effect.suspend(() => {
      closed = true
      wanted.openUnsafe()
      return Fiber.await(fiber)
    }),
  )

  return (id, request) =>
    Effect.callback((resume) => {
      if (closed) return resume(Effect.fail(unavailable(`reach agent "${id}"`, Cause.fail("the store has closed"))))
      waiting.push({ id, request, resume })
      wanted.openUnsafe()
    })
})
