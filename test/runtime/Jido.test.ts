import { assert, describe, expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Option } from "effect"
import { Action, Agent, Jido, Signal } from "effect-jido"
import { Count, Counter, Puppet } from "../fixtures.ts"

describe("Jido", () => {
  it.effect("starts, finds, lists, counts and stops agents", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Counter, { id: "__proto__" })
      const unnamed = yield* Jido.startAgent(Counter)
      assert.strictEqual<unknown>(Option.getOrThrow(yield* Jido.whereis("__proto__")), server)
      assert.deepStrictEqual(
        (yield* Jido.listAgents).map(({ id, name }) => [id, name]),
        [
          ["__proto__", "counter"],
          [unnamed.id, "counter"],
        ],
      )
      expect(yield* Effect.flip(Jido.startAgent(Puppet, { id: "__proto__" }))).toMatchObject({
        _tag: "already_started",
        agent: "counter",
      })
      assert.deepStrictEqual([yield* Jido.stopAgent("__proto__"), yield* Jido.stopAgent("__proto__")], [true, false])
      assert.deepStrictEqual([yield* Jido.agentCount, yield* Jido.whereis("__proto__")], [1, Option.none()])
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.effect("finds or starts one agent, however many ask at once", () =>
    Effect.gen(function* () {
      const servers = yield* Effect.replicateEffect(Jido.agent(Counter, "c"), 50, { concurrency: "unbounded" })
      assert.strictEqual(new Set(servers).size, 1)
      assert.strictEqual((yield* Effect.flip(Jido.agent(Puppet, "c")))._tag, "already_started")
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.effect("shares nothing between two instances", () =>
    Effect.gen(function* () {
      const [one, two] = [yield* Layer.build(Jido.layer()), yield* Layer.build(Jido.layer())]
      const first = yield* Effect.provide(Jido.startAgent(Counter, { id: "c" }), one)
      const second = yield* Effect.provide(Jido.startAgent(Counter, { id: "c" }), two)
      yield* first.call(Signal.make("counter.increment"))
      yield* Effect.provide(Effect.andThen(Jido.debug("on"), Jido.stopAgent("c")), one)
      assert.strictEqual(yield* Effect.provide(Jido.debug(), two), "off")
      assert.strictEqual((yield* second.call(Signal.make("counter.increment", { amount: 5 }))).state.count, 5)
    }),
  )

  it.effect("gives actions the starter's services and values, and a Scope that ends with the turn", () =>
    Effect.gen(function* () {
      class Rate extends Context.Service<Rate, number>()("Rate") {}
      let released = 0
      const Use = Action.make("use", {
        state: Count,
        run: (_, { values }) =>
          Effect.gen(function* () {
            yield* Effect.addFinalizer(() => Effect.sync(() => released++))
            return { count: (yield* Rate) * Number(values["factor"]) }
          }),
      })
      const User = Agent.make("user", { state: Count, routes: { use: Use } })
      yield* Effect.gen(function* () {
        const server = yield* Effect.scoped(
          Effect.provideService(Jido.startAgent(User, { values: { factor: 2 } }), Rate, 21),
        )
        assert.strictEqual((yield* server.call(Signal.make("use"))).state.count, 42)
        assert.strictEqual(released, 1)
        yield* Effect.andThen(server.cast(Signal.make("use")), server.call(Signal.make("use")))
      }).pipe(Effect.provide(Jido.layer()))
      assert.strictEqual(released, 3)
    }),
  )
})
