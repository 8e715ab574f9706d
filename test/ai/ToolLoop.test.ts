import { assert, describe, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Agent, AgentServer, Jido, Signal } from "effect-jido"
import { ToolLoop, Tools } from "effect-jido/ai"
import { RobotPlugin } from "effect-jido/robot"
import { Tool, Toolkit } from "effect/ai"
import { TestClock } from "effect/testing"
import { Count, Increment, Withdraw } from "../fixtures.ts"
import { deployment } from "../runtime/durable/fixtures.ts"
import { sqlite } from "../sql/databases.ts"
import { Arm, ArmLive, pan, provider, safetyState } from "./support.ts"

const ask = (prompt = "Go") => Signal.make("ai.ask", { prompt })

const start = Effect.fnUntraced(function* <R>(loop: ToolLoop.ToolLoop<R>) {
  const model = yield* provider
  const Assistant = Agent.make("assistant", {
    state: { ...ToolLoop.state, ...Count },
    routes: { ...loop.routes, "counter.increment": Increment, "counter.withdraw": Withdraw },
  })
  const server = yield* Effect.provide(AgentServer.start(Assistant), model.layer)
  yield* server.call(ask())
  const ended = Effect.map(server.awaitCompletion({ timeout: "1 hour" }), ({ agent }) => agent.state)
  return { model, server, ended }
})

describe("ToolLoop", () => {
  const tools = [Tools.fromActions([Increment, Withdraw])]

  it.effect("waits in the background, runs tools as turns, and completes with the answer", () =>
    Effect.gen(function* () {
      const { model, server } = yield* start(ToolLoop.make({ tools, system: "You count." }))
      const first = yield* model.next
      assert.deepStrictEqual(
        first.body.messages.map(({ role }: { role: string }) => role),
        ["system", "user"],
      )
      assert.deepStrictEqual(first.toolNames, ["increment", "withdraw"])
      const meanwhile = yield* server.call(Signal.make("counter.increment", { amount: 100 }))
      assert.include(meanwhile.state, { status: "waiting", count: 100 })
      assert.include(yield* server.status, { serverStatus: "waiting", iteration: 1 })

      first.call(["increment", { amount: 2 }], ["withdraw", { amount: 105 }])
      const second = yield* model.next
      assert.deepStrictEqual(second.results[0], { count: 102 })
      assert.include(second.results[1], { _tag: "overdrawn", by: 3 })
      second.say("It is 102.")

      const { status, result, agent } = yield* server.awaitCompletion()
      assert.deepStrictEqual([status, result], ["completed", "It is 102."])
      assert.include(agent.state, { answer: "It is 102.", iteration: 2, count: 102, error: null })
    }),
  )

  it.effect("tells the model of its mistakes, and goes on", () =>
    Effect.gen(function* () {
      const { model, ended } = yield* start(ToolLoop.make({ tools }))
      ;(yield* model.next).call(["constructor"], ["withdraw", { amount: "all" }])
      const second = yield* model.next
      assert.deepStrictEqual(
        second.results.map(({ _tag }) => _tag),
        ["ToolNotFoundError", "invalid_params"],
      )
      second.call(["increment", '{"amount":'])
      const third = yield* model.next
      assert.include(JSON.stringify(third.body.messages.at(-1)), "could not be read")
      third.say("Sorry.")
      assert.include(yield* ended, { status: "completed", count: 0 })
    }),
  )

  it.effect("fails after maxIterations, and runs no tool whose result nobody would read", () =>
    Effect.gen(function* () {
      const { model, ended } = yield* start(ToolLoop.make({ tools, maxIterations: 3 }))
      for (let i = 0; i < 3; i++) (yield* model.next).call(["increment"])
      const { status, error, count } = yield* ended
      assert.deepStrictEqual(
        [status, error?._tag, count, yield* model.unanswered],
        ["failed", "too_many_iterations", 2, 0],
      )
    }),
  )

  it.effect("fails at its timeout, and hangs up", () =>
    Effect.gen(function* () {
      const { model, ended } = yield* start(ToolLoop.make({ timeout: "1 minute" }))
      const request = yield* model.next
      yield* TestClock.adjust("1 minute")
      assert.strictEqual((yield* ended).error?._tag, "timeout")
      yield* request.closed
    }),
  )

  it.effect("fails when the provider refuses or cuts the reply short, and can be asked again", () =>
    Effect.gen(function* () {
      const { model, server, ended } = yield* start(ToolLoop.make())
      ;(yield* model.next).send(401, { error: { message: "Bad key" } })
      const refused = yield* ended
      assert.strictEqual(refused.error?._tag, "model_failed")
      assert.notInclude(JSON.stringify(refused), "hunter2")
      assert.include((yield* server.call(ask())).state, { status: "waiting", error: null })
      ;(yield* model.next).say("The answer is", "length")
      assert.include((yield* ended).error?.message, "cut short (length)")
    }),
  )

  it.effect("gives way to a new question, and to ai.cancel", () =>
    Effect.gen(function* () {
      const { model, server, ended } = yield* start(ToolLoop.make())
      const first = yield* model.next
      yield* server.call(ask("Another"))
      yield* first.closed
      const second = yield* model.next
      assert.include(JSON.stringify(second.body.messages), "Another")
      yield* server.call(Signal.make("ai.cancel"))
      yield* second.closed
      assert.strictEqual((yield* ended).error?._tag, "cancelled")
    }),
  )

  it.live.skipIf(!sqlite.available)(
    "works on a durable agent, and fails in place of starting over after a restart",
    () =>
      Effect.gen(function* () {
        const model = yield* provider
        const { run } = yield* deployment(sqlite)
        // Each life of a process defines its agent anew.
        const life = <A, E>(use: (server: AgentServer.Any) => Effect.Effect<A, E>) => {
          const routes = { ...ToolLoop.make({ tools }).routes, "counter.increment": Increment }
          const Kept = Agent.make("kept", { state: { ...ToolLoop.state, ...Count }, routes })
          const used = Effect.provide(Effect.flatMap(Jido.agent(Kept, "k"), use), model.layer)
          return Effect.provide(run(used, { agents: [Kept] }), model.layer)
        }
        yield* life(
          Effect.fnUntraced(function* (server) {
            yield* server.call(ask())
            ;(yield* model.next).call(["increment"])
            assert.deepStrictEqual((yield* model.next).results, [{ count: 1 }])
          }),
        )
        const { agent } = yield* life((server) => server.awaitCompletion())
        assert.deepNestedInclude(agent.state, { status: "failed", count: 1, "error._tag": "model_failed" })
        assert.strictEqual(yield* model.unanswered, 0)
      }),
  )

  it("refuses a bad limit and two tools with one name", () => {
    assert.throws(() => ToolLoop.make({ maxIterations: Infinity }), /maxIterations is Infinity/)
    assert.throws(() => ToolLoop.make({ tools: [...tools, ...tools] }), /Two tools are named "increment"/)
  })
})

describe("a tool loop with a robot", () => {
  const trusted = ToolLoop.make({ tools: [Tools.fromRobot(Arm, { arm: true })] })
  const Operator = Agent.make("operator", {
    state: ToolLoop.state,
    plugins: [RobotPlugin.make({ robot: Arm })],
    routes: trusted.routes,
  })

  it.live("arms and moves, but not after a disarm, even if someone else arms again", () =>
    Effect.gen(function* () {
      const model = yield* provider
      const server = yield* Effect.provide(AgentServer.start(Operator), model.layer)
      yield* server.call(ask())
      ;(yield* model.next).call(["arm"], ["pan", { angle: 0.1 }])
      const thinking = yield* model.next
      const reached = yield* pan
      assert.closeTo(reached, 0.1, 0.01)

      yield* server.call(Signal.make("bb.command.execute", { command: "disarm" }))
      thinking.call(["arm"], ["wake", { angle: 1 }])
      const refused = yield* model.next
      assert.deepStrictEqual(
        refused.results.map(({ _tag }) => _tag),
        ["safety_disarmed", "safety_disarmed"],
      )
      assert.strictEqual(yield* safetyState, "disarmed")

      yield* server.call(Signal.make("bb.command.execute", { command: "arm" }))
      refused.call(["pan", { angle: 1 }], ["get_robot_state"])
      const last = yield* model.next
      assert.deepStrictEqual([last.results[0]._tag, last.results[1].safety], ["safety_disarmed", "armed"])
      assert.closeTo(yield* pan, reached, 0.01)
      last.say("I was stopped.")
      yield* server.awaitCompletion()

      yield* server.call(ask())
      ;(yield* model.next).call(["pan", { angle: 0 }])
      yield* model.next
      assert.closeTo(yield* pan, 0, 0.01)
    }).pipe(Effect.provide(ArmLive)),
  )

  it.effect("is held back by a disarm without the plugin too", () =>
    Effect.gen(function* () {
      const { model } = yield* start(trusted)
      const thinking = yield* model.next
      yield* Arm.Runtime.use((runtime) => runtime.run("disarm"))
      thinking.call(["arm"])
      assert.deepStrictEqual([(yield* model.next).results[0]._tag, yield* safetyState], ["safety_disarmed", "disarmed"])
    }).pipe(Effect.provide(ArmLive)),
  )

  it.effect("puts a disarm before the other calls of a reply", () =>
    Effect.gen(function* () {
      yield* Arm.Safety.use((safety) => safety.arm)
      const { model } = yield* start(trusted)
      ;(yield* model.next).call(["pan", { angle: 1 }], ["disarm"])
      const [moved, disarmed] = (yield* model.next).results
      assert.deepStrictEqual([moved._tag, disarmed, yield* pan], ["safety_disarmed", "disarmed", 0])
    }).pipe(Effect.provide(ArmLive)),
  )

  it.effect("adds disarm to any Toolkit, lets none of its tools arm, and heeds a disarm in the last reply", () => {
    const Own = Toolkit.make(
      Tool.make("switch_on", { dependencies: [Arm.Safety] }),
      Tool.make("echo", { parameters: Schema.Struct({ text: Schema.String }), success: Schema.String }),
      Tool.make("risky", { needsApproval: true }),
    )
    const handlers = Own.toLayer({
      switch_on: () => Effect.orDie(Arm.Safety.use((safety) => safety.arm)),
      echo: ({ text }) => Effect.succeed(text),
      risky: () => Effect.die("ran without approval"),
    })
    return Effect.gen(function* () {
      const { model, ended } = yield* start(ToolLoop.make({ tools: [Own], maxIterations: 2 }))
      const first = yield* model.next
      assert.deepStrictEqual(first.toolNames, ["switch_on", "echo", "risky", "disarm"])
      first.call(["switch_on"], ["echo", { text: "hi" }], ["risky"])
      const second = yield* model.next
      assert.deepStrictEqual([second.results[1], second.results[2].type], ["hi", "execution-denied"])
      assert.strictEqual(yield* safetyState, "disarmed")

      yield* Arm.Safety.use((safety) => safety.arm)
      second.call(["disarm"])
      assert.deepStrictEqual([(yield* ended).status, yield* safetyState], ["failed", "disarmed"])
    }).pipe(Effect.provide([ArmLive, handlers]))
  })
})
