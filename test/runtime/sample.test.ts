import { assert, it } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { Jido, Signal } from "effect-jido"
import { TestAgent } from "effect-jido/testing"
import { Counter, Increment, pure, served } from "./sample.ts"

it("runs the sample's values with no fiber and no service", () => {
  Effect.runSync(pure)
  const [next] = Effect.runSync(Counter.cmd(Counter.create(), Increment({ amount: 10 })))
  const [last] = Effect.runSync(Counter.cmd(next, [Increment({ amount: 2 }), Increment()]))
  assert.deepStrictEqual([next.state.count, last.state.count], [10, 13])
})

it.live("runs the sample's server, which takes three turns", () =>
  Effect.gen(function* () {
    yield* served
    const turns = (yield* Metric.snapshot).filter(({ id }) => id === "jido_signals_total")
    assert.deepStrictEqual(
      turns.map(({ attributes, state }) => [attributes?.["outcome"], "count" in state && state.count]),
      [["ok", 3]],
    )
  }).pipe(Effect.provideService(Metric.MetricRegistry, new Map())),
)

it.live("gives the values that the sample leaves unread", () =>
  Effect.gen(function* () {
    const server = yield* Jido.startAgent(Counter, { id: "my-counter", debug: true })
    const agent = yield* server.call(Signal.make("counter.increment", { amount: 10 }, { source: "/user" }))
    yield* Effect.andThen(server.cast(Signal.make("counter.announce")), TestAgent.awaitIdle())
    assert.deepStrictEqual([agent.state.count, (yield* server.agent).state.count], [10, 110])
    assert.deepStrictEqual(
      (yield* server.recentEvents({ limit: 10 })).map(({ type }) => type),
      ["signal_received", "directive_started", "signal_received", "signal_received"],
    )
    const diagnostic = yield* Effect.flip(server.awaitCompletion({ timeout: "50 millis" }))
    assert.include(diagnostic, { _tag: "timeout", serverStatus: "idle", queueLength: 0, iteration: null, waitedMs: 50 })
  }).pipe(Effect.provide(Jido.layer())),
)
