import { Effect } from "effect"
import { type ActionError, Jido, Signal } from "effect-jido"
import { expectTypeOf } from "vitest"
import { Announce, Counter, Increment, type pure, type served } from "./sample.ts"

expectTypeOf<typeof pure>().toEqualTypeOf<Effect.Effect<void, ActionError>>()
expectTypeOf<Effect.Services<typeof served>>().toBeNever()
expectTypeOf(Counter.create().state).toEqualTypeOf<{ readonly count: number }>()

export const inferred = Effect.gen(function* () {
  const [announced] = yield* Counter.cmd(Counter.create(), [Increment(), Announce()])
  expectTypeOf(announced.result).toEqualTypeOf<{ readonly announced: number }>()

  const server = yield* Jido.startAgent(Counter, { id: "my-counter", debug: true })
  const agent = yield* server.call(Signal.make("counter.increment", { amount: 10 }, { source: "/user" }))
  expectTypeOf(agent.state.count).toEqualTypeOf<number>()
  const diagnostic = yield* Effect.flip(server.awaitCompletion({ timeout: "50 millis" }))
  if (diagnostic._tag === "timeout")
    expectTypeOf(diagnostic.serverStatus).toEqualTypeOf<"idle" | "waiting" | "running">()

  // @ts-expect-error: wrong data
  yield* server.call(Signal.make("counter.increment", { amount: "10" }))
  // @ts-expect-error: no route
  yield* server.cast(Signal.make("counter.reset"))
})
