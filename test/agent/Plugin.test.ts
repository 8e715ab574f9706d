import { assert, describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Action, Agent, InvalidConfig, Plugin, Signal, withDefault } from "effect-jido"
import { Announce, Count, Increment } from "../fixtures.ts"

const config = { step: withDefault(Schema.Int, 1) }
const Step = Action.make("step", {
  state: Count,
  values: config,
  run: (_, { state, values }) => Effect.succeed({ count: state.count + values.step }),
})
const Tally = Plugin.make("tally", { config, state: Count, routes: { "**": Step } })

describe("Plugin", () => {
  it.effect("keeps its state under its key, and gives its actions its config", () =>
    Effect.gen(function* () {
      const Both = Agent.make("both", { state: Count, routes: { add: Increment }, plugins: [Tally({ step: 5 })] })
      const [agent] = yield* Both.handle(Both.create(), Signal.make("add", { amount: 2 }))
      assert.deepStrictEqual(agent.state, { count: 2, tally: { count: 5 } })
      const Only = Agent.make("only", { plugins: [Tally] })
      assert.deepStrictEqual((yield* Only.cmd(Only.create(), Step()))[0].state, { tally: { count: 1 } })
    }),
  )

  it.effect("lets other actions read its state but not write it", () =>
    Effect.gen(function* () {
      const state = { ...Count, tally: Schema.Struct({ count: Schema.Int }) }
      const Copy = Action.make("copy", {
        state,
        run: (_, c) => Effect.succeed({ ...c.state, count: c.state.tally.count + 7 }),
      })
      const Forge = Action.make("forge", { state, run: () => Effect.succeed({ tally: { count: 9 } }) })
      const Host = Agent.make("host", { state: Count, plugins: [Tally] })
      assert.strictEqual((yield* Host.cmd(Host.create(), Copy()))[0].state.count, 7)
      expect(yield* Effect.flip(Host.cmd(Host.create(), Forge()))).toMatchObject({
        _tag: "invalid_state",
        field: "tally",
      })
      expect(yield* Effect.flip(Host.set(Host.create(), { tally: { count: 9 } }))).toMatchObject({ field: "tally" })
    }),
  )

  it("refuses bad config and a state key used twice", () => {
    expect(() => Tally({ step: 0.5 })).toThrow(InvalidConfig)
    expect(() => Tally({ step: 0.5 })).toThrow(
      'Plugin "tally" got an invalid config at "step": expected an integer, got 0.5.',
    )
    expect(() => Agent.make("a", { plugins: [Tally, Tally({ step: 2 })] })).toThrow('state key "tally" twice')
    expect(() => Agent.make("a", { state: { tally: Schema.String }, plugins: [Tally] })).toThrow("in its own state")
    expect(() => Agent.make("a", { plugins: [Plugin.make("p", { state: { n: Schema.Int } })] })).toThrow("no default")
  })

  it.effect("runs its hooks before routing, before each action and before each emit", () =>
    Effect.gen(function* () {
      const log: Array<unknown> = []
      const Hooks = Plugin.make("hooks", {
        beforeRoute: (signal) => Effect.succeed({ ...signal, type: signal.type.replace("old", "new") }),
        beforeAction: ({ action, params, signal }) =>
          Effect.as(
            Effect.sync(() => log.push([action.name, params, signal?.type])),
            { step: 3 },
          ),
        beforeEmit: (signal) => Effect.succeed({ ...signal, tenant: "eu" }),
      })
      const Hooked = Agent.make("hooked", {
        state: Count,
        routes: { new: [Increment, Step, Announce] },
        plugins: [Hooks],
      })
      const [agent, directives] = yield* Hooked.handle(Hooked.create(), Signal.make("old" as string))
      assert.strictEqual(agent.state.count, 4)
      assert.deepStrictEqual(log, [
        ["increment", { amount: 1 }, "new"],
        ["step", {}, "new"],
        ["announce", {}, "new"],
      ])
      expect(directives).toMatchObject([{ signal: { tenant: "eu" } }])
    }),
  )

  it.effect.each(["beforeRoute", "beforeAction", "beforeEmit"] as const)(
    "fails the turn when %s fails or throws",
    (hook) =>
      Effect.gen(function* () {
        const failure = (run: () => Effect.Effect<void, string>) => {
          const Hooked = Agent.make("hooked", {
            state: Count,
            routes: { go: Announce },
            plugins: [Plugin.make("p", { [hook]: run })],
          })
          return Effect.flip(Hooked.handle(Hooked.create(), Signal.make("go")))
        }
        expect(yield* failure(() => Effect.fail("denied"))).toBe("denied")
        expect(yield* failure(() => JSON.parse("{"))).toMatchObject({ _tag: "action_crashed", action: `p.${hook}` })
      }),
  )
})
