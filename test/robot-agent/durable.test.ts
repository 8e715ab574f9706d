import { assert, it } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { Action, Agent, Directive, Jido, Signal } from "effect-jido"
import { RobotPlugin } from "effect-jido/robot"
import { SqlStorage } from "effect-jido/sql"
import { TestClock } from "effect/testing"
import { driverCalls, simulated } from "../robot/rig.ts"
import { sqlite } from "../sql/databases.ts"
import { Arm, arm, ArmActions, execute, pan, settle } from "./rig.ts"

const returning = <R>(name: string, ...directives: ReadonlyArray<Directive.Directive<R>>) =>
  Action.make(name, { run: () => Effect.succeed(Action.outcome({ directives })) })

const SlowArm = Action.make("slow_arm", {
  run: () => Effect.delay(Action.run(ArmActions.Command({ command: "arm" })), "1 minute"),
})

const Keeper = Agent.make("keeper", {
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: {
    plan: returning(
      "plan",
      Directive.schedule("1 minute", arm()),
      Directive.schedule("1 minute", Signal.make("relay")),
      Directive.run(SlowArm()),
      Directive.schedule("2 minutes", pan(1)),
    ),
    relay: returning("relay", Directive.emit(arm())),
  },
})

it.effect("comes back disarmed after a restart, and nothing that was stored arms or moves the robot", () =>
  Effect.gen(function* () {
    const database = yield* sqlite.fresh
    const failures: Array<string> = []
    const errorPolicy = ({ error }: { error: unknown }) => Effect.sync(() => void failures.push(Object(error)._tag))
    const run = () =>
      Jido.layerDurable({ agents: [Keeper], uses: [SlowArm], errorPolicy }).pipe(
        Layer.provide(Layer.provide(SqlStorage.layer, database)),
        Layer.provideMerge(Layer.fresh(simulated(Arm, { period: "1 second" }))),
      )

    yield* Effect.gen(function* () {
      const keeper = yield* Jido.agent(Keeper, "main")
      yield* (yield* Arm.Safety).reportError(["gripper"], "hot")
      yield* settle
      yield* keeper.call(arm())
      yield* keeper.call(execute({ command: "pan", goal: { angle: 1 }, background: true }))
      assert.strictEqual((yield* keeper.call(Signal.make("plan"))).state.robot.safetyState, "armed")
    }).pipe(Effect.provide(run()))

    yield* Effect.gen(function* () {
      const calls = yield* driverCalls(Arm)
      const { robot } = (yield* (yield* Jido.agent(Keeper, "main")).agent).state
      assert.deepNestedInclude(robot, { safetyState: "disarmed", "lastSafetyError.error": "hot" })
      yield* Effect.andThen(TestClock.adjust("90 seconds"), settle)
      assert.deepStrictEqual(yield* calls, [])
      yield* (yield* Arm.Safety).arm
      yield* Effect.andThen(TestClock.adjust("1 minute"), settle)
      assert.deepStrictEqual(yield* calls, ["arm"])
      assert.deepStrictEqual(failures, Array(4).fill("safety_disarmed"))
    }).pipe(Effect.scoped, Effect.provide(run()))
  }).pipe(Effect.provide(Logger.layer([]))),
)
