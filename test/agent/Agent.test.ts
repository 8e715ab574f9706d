import { assert, describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import {
  Action,
  Agent,
  Directive,
  InvalidDefinition,
  InvalidState,
  Router,
  Signal,
  Strategy,
  withDefault,
} from "effect-jido"
import { Announce, Count, Counter, Increment, Overdrawn, Withdraw } from "../fixtures.ts"

const Log = { log: withDefault(Schema.Array(Schema.String), []) }
const append = (word: string) =>
  Action.make(word, { state: Log, run: (_, { state }) => Effect.succeed({ log: [...state.log, word] }) })

describe("an agent as a value", () => {
  it.effect("runs instructions and lists, and leaves the agent passed in alone", () =>
    Effect.gen(function* () {
      const agent = Counter.create({ id: "c" })
      const [next, directives] = yield* Counter.cmd(agent, Increment({ amount: 10 }))
      const [last, more] = yield* Counter.cmd(next, [Increment({ amount: 2 }), Increment(), Announce()])
      assert.deepStrictEqual(agent, { id: "c", name: "counter", state: { count: 0 }, result: undefined })
      assert.deepStrictEqual([next.state, next.result, directives], [{ count: 10 }, { count: 10 }, []])
      assert.deepStrictEqual([last.state, last.result, more.length], [{ count: 13 }, { announced: 13 }, 1])
      assert.deepStrictEqual<unknown>(yield* Counter.cmd(last, []), [last, []])
    }),
  )

  it.effect("runs nothing until the Effect does, and again each time", () =>
    Effect.gen(function* () {
      let runs = 0
      const Tick = Action.make("tick", { state: Count, run: () => Effect.succeed({ count: ++runs }) })
      const effect = Counter.cmd(Counter.create(), [Tick(), Tick()])
      assert.strictEqual(runs, 0)
      yield* Effect.andThen(effect, effect)
      assert.strictEqual(runs, 4)
    }),
  )

  it.effect("gives the error of a failed list as it is", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(
        Counter.cmd(Counter.create(), [Increment(), Announce(), Withdraw({ amount: 5 })]),
      )
      assert.deepStrictEqual(error, new Overdrawn({ by: 4 }))
    }),
  )

  it.effect("runs a list of 50,000 instructions", () =>
    Effect.gen(function* () {
      const [agent] = yield* Counter.cmd(
        Counter.create(),
        Array.from({ length: 50_000 }, () => Increment()),
      )
      assert.strictEqual(agent.state.count, 50_000)
    }),
  )

  const Profile = Agent.make("profile", {
    state: {
      ...Count,
      name: Schema.String,
      home: withDefault(Schema.Record(Schema.String, Schema.String), { city: "Oslo" }),
      note: Schema.optionalKey(Schema.String),
    },
  })

  it.effect("replaces top-level keys whole, and shows an action only its own", () =>
    Effect.gen(function* () {
      const agent = yield* Profile.set(Profile.create({ state: { name: "a", note: "b" } }), {
        home: { zip: "1" },
        note: undefined,
      })
      assert.deepStrictEqual(agent.state, { count: 0, name: "a", home: { zip: "1" } })
      const Spread = Action.make("spread", {
        state: Count,
        run: (_, { state }) => Effect.succeed(Action.outcome({ state: { ...state, count: 1 }, result: state })),
      })
      const [next] = yield* Profile.cmd(agent, Spread())
      assert.deepStrictEqual([next.state.name, next.result], ["a", { count: 0 }])
    }),
  )

  it.effect("refuses state that does not fit", () =>
    Effect.gen(function* () {
      expect(() => Profile.create({} as never)).toThrow('at "name": it has no default')
      expect(() => Profile.create({ state: { name: 5 as never } })).toThrow(InvalidState)
      expect(() => Counter.create({ state: JSON.parse('{"__proto__":{"count":1}}') })).toThrow('at "__proto__"')
      expect((yield* Effect.flip(Counter.set(Counter.create(), { count: 0.5 }))).message).toBe(
        'Agent "counter" has invalid state at "count": expected an integer, got 0.5.',
      )
    }),
  )

  it.effect("holds an action to the agent's stricter Schema", () =>
    Effect.gen(function* () {
      const Stock = Agent.make("stock", { state: { count: withDefault(Schema.Natural, 0) } })
      assert.strictEqual(
        (yield* Effect.flip(Stock.cmd(Stock.create(), Increment({ amount: -1 }))))._tag,
        "invalid_state",
      )
    }),
  )

  it.each([
    [{ routes: { "a..b": Increment }, state: Count }, "empty segment"],
    [{ routes: { a: Increment } }, 'agent "bad" has no such field'],
    [{ routes: { a: Increment() }, state: Count }, "an action itself"],
    [{ routes: { a: undefined } }, "an action itself"],
    [{ routes: {}, handleSignal: Effect.succeed }, "both routes and handleSignal"],
    [{ state: { count: 0 } }, "a Schema"],
    [{ strategy: Strategy.stateMachine({ transitions: { a: [] } }) }, 'over "status"'],
  ])("refuses a definition that cannot work (%#)", (options, message) => {
    expect(() => Agent.make("bad", options as never)).toThrow(InvalidDefinition)
    expect(() => Agent.make("bad", options as never)).toThrow(message)
  })
})

describe("routing", () => {
  const Routed = Agent.make("routed", {
    state: { ...Log, ...Count },
    routes: {
      "a.**": append("deep"),
      "a.*": [append("star"), Agent.route(append("urgent"), { priority: 5 })],
      "a.b": append("exact"),
      "a.fail": Withdraw,
      add: Agent.route(Increment, { when: ({ amount }) => amount > 10 }),
    },
  })

  it.effect("runs every matching route once, in order, as one list", () =>
    Effect.gen(function* () {
      const [agent] = yield* Routed.handle(Routed.create(), Signal.make("a.b"))
      assert.deepStrictEqual(agent.state.log, ["exact", "urgent", "star", "deep"])
      const taken = Router.explain(Routed.router, Signal.make("a.b")).filter((route) => route.taken)
      assert.deepStrictEqual(
        taken.map(({ target }) => target.name),
        agent.state.log,
      )
    }),
  )

  it.effect("asks a predicate about decoded params", () =>
    Effect.gen(function* () {
      const handle = (amount: unknown) => Routed.handle(Routed.create(), Signal.make("add" as string, { amount }))
      assert.strictEqual((yield* handle(11))[0].state.count, 11)
      assert.strictEqual((yield* Effect.flip(handle(undefined)))._tag, "no_route")
      assert.strictEqual((yield* Effect.flip(handle("11")))._tag, "invalid_params")
    }),
  )

  it.effect.each(["nothing", "constructor", "__proto__", "a*"])("has no route for %s", (type) =>
    Effect.gen(function* () {
      expect(yield* Effect.flip(Counter.handle(Counter.create(), Signal.make(type)))).toMatchObject({
        _tag: "no_route",
        type,
      })
    }),
  )

  it.effect("lets handleSignal stand in for routes, and checks what it gives", () =>
    Effect.gen(function* () {
      const Manual = Agent.make("manual", {
        state: Count,
        handleSignal: (agent, { type }, { set, cmd }) => {
          if (type === "reset") return set(agent, { count: 0 })
          if (type === "add") return cmd(agent, [Increment({ amount: 2 }), Announce()])
          if (type === "forge")
            return Effect.succeed([{ ...agent, state: { count: 0.5 } }, [Directive.stop()]] as const)
          return Effect.succeed(agent)
        },
      })
      const [added, directives] = yield* Manual.handle(Manual.create(), Signal.make("add"))
      assert.deepStrictEqual([added.state.count, directives.length], [2, 1])
      assert.strictEqual((yield* Manual.handle(added, Signal.make("other")))[0].state.count, 2)
      assert.strictEqual((yield* Manual.handle(added, Signal.make("reset")))[0].state.count, 0)
      assert.strictEqual((yield* Effect.flip(Manual.handle(added, Signal.make("forge"))))._tag, "invalid_state")
    }),
  )
})

describe("Strategy.stateMachine", () => {
  const Phase = Schema.Literals(["open", "paid", "shipped"])
  const state = { phase: withDefault(Phase, "open") }
  const Go = Action.make("go", { params: { to: Phase }, state, run: ({ to }) => Effect.succeed({ phase: to }) })
  const Order = Agent.make("order", {
    state,
    strategy: Strategy.stateMachine({
      field: "phase",
      transitions: { open: ["paid"], paid: ["shipped"], shipped: [] },
    }),
  })

  it.effect("allows the listed steps and refuses others, from cmd and from set", () =>
    Effect.gen(function* () {
      const [shipped] = yield* Order.cmd(Order.create(), [
        Go({ to: "open" }),
        Go({ to: "paid" }),
        Go({ to: "shipped" }),
      ])
      assert.strictEqual(shipped.state.phase, "shipped")
      expect(yield* Effect.flip(Order.cmd(Order.create(), Go({ to: "shipped" })))).toMatchObject({
        _tag: "illegal_transition",
        message: 'The agent cannot go from "open" to "shipped": it can go to "paid".',
      })
      assert.include((yield* Effect.flip(Order.set(shipped, { phase: "open" }))).message, "final")
    }),
  )
})
