import { assert, it } from "@effect/vitest"
import { Effect, Layer, Schedule, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { Robot, RobotPlugin, SafetyAware, SafetyNotArmed, So101 } from "effect-jido/robot"
import { during, simulated } from "../robot/rig.ts"
import { Arm, arm, ArmActions, begin, disarm, pan, wire, world } from "./rig.ts"

const Crane = Robot.make("crane", { model: So101.model })
const both = Layer.merge(world, simulated(Crane))

const Wave = Action.make("wave", {
  params: { robot: Schema.optional(Schema.Unknown) },
  state: { waves: withDefault(Schema.Int, 0) },
  run: (_, { state }) => Effect.succeed({ waves: state.waves + 1 }),
})
const SafeWave = SafetyAware.guard(Wave)

it.effect("refuses in every state but armed, and names it", () =>
  Effect.gen(function* () {
    const [safety, wave] = [yield* Arm.Safety, Action.run(SafeWave({ robot: Arm }))]
    const refusal = Effect.map(Effect.flip(wave), (error) => error instanceof SafetyNotArmed && error.state)
    assert.strictEqual(yield* refusal, "disarmed")
    yield* safety.arm
    assert.deepStrictEqual((yield* wave).state, { waves: 1 })
    yield* safety.register({ path: ["brake"], disarm: Effect.delay(Effect.fail("stuck"), 100) })
    const disarmed = yield* begin(safety.disarm())
    assert.strictEqual(yield* refusal, "disarming")
    yield* during(disarmed)
    assert.strictEqual(yield* refusal, "error")
  }).pipe(Effect.provide(world)),
)

it.effect.each([
  { params: Crane, context: Arm, expected: "ok" },
  { params: "crane", context: Arm, expected: "ok" },
  { params: "crane", context: undefined, expected: "ok" },
  { params: "arm", context: Crane, expected: "safety_not_armed" },
  { params: undefined, context: Crane, expected: "ok" },
  { params: undefined, context: "arm", expected: "safety_not_armed" },
  { params: undefined, context: undefined, expected: "robot_not_specified" },
  { params: "gantry", context: Crane, expected: "robot_not_specified" },
  { params: Robot.make("crane", { model: So101.model }), context: Crane, expected: "robot_not_specified" },
])("takes the robot from the params, then the context: case %# is $expected", ({ params, context, expected }) =>
  Effect.gen(function* () {
    yield* (yield* Crane.Safety).arm
    const wave = Action.run(SafeWave({ robot: params }), { values: { robot: context } })
    assert.strictEqual(yield* yield* begin(wave), expected)
  }).pipe(Effect.provide(both)),
)

it.effect("keeps to a robot that is fixed, or that is the params' default", () =>
  Effect.gen(function* () {
    yield* (yield* Crane.Safety).arm
    const Lift = Action.make("lift", { params: { robot: withDefault(Schema.String, "arm") }, run: () => Effect.void })
    const context = { values: { robot: Crane } }
    const fixed = yield* Effect.flip(Action.run(SafetyAware.guard(Wave, { robot: Arm })({ robot: Crane }), context))
    const byDefault = yield* Effect.flip(Action.run(SafetyAware.guard(Lift)(), context))
    const twice = SafetyAware.guard(SafetyAware.guard(Wave, { robot: Arm }), { robot: Crane })
    for (const error of [fixed, byDefault, yield* Effect.flip(Action.run(twice()))])
      assert.instanceOf(error, SafetyNotArmed)
  }).pipe(Effect.provide(both)),
)

it.effect("neither retries nor compensates a refusal", () =>
  Effect.gen(function* () {
    const Careful = Action.make("careful", {
      run: () => Effect.void,
      retry: { schedule: Schedule.spaced("1 second") },
      compensate: () => Effect.die("compensated"),
    })
    assert.instanceOf(yield* Effect.flip(Action.run(SafetyAware.guard(Careful, { robot: Arm })())), SafetyNotArmed)
  }).pipe(Effect.provide(world)),
)

it.effect.each([
  { how: "a guard", wave: SafeWave, gatedActions: [] },
  { how: "a gate", wave: Wave, gatedActions: [Wave] },
])("refuses a routed action through $how until the plugin's robot is armed", ({ wave, gatedActions }) =>
  Effect.gen(function* () {
    const Waver = Agent.make("waver", {
      state: { waves: withDefault(Schema.Int, 0) },
      plugins: [RobotPlugin.make({ robot: Arm, gatedActions })],
      routes: { wave },
    })
    const agent = yield* Jido.startAgent(Waver)
    assert.instanceOf(yield* Effect.flip(agent.call(Signal.make("wave"))), SafetyNotArmed)
    yield* agent.call(arm())
    assert.strictEqual((yield* agent.call(Signal.make("wave"))).state.waves, 1)
  }).pipe(Effect.provide(world)),
)

it.effect("gates the plugin's own routes, but never a disarm", () =>
  Effect.gen(function* () {
    const { Command, Reactor } = ArmActions
    const Gated = Agent.make("gated", { plugins: [RobotPlugin.make({ robot: Arm, gatedActions: [Command, Reactor] })] })
    const agent = yield* Jido.startAgent(Gated)
    for (const signal of [arm(), pan(1), wire("bb.reactor.run", { reactor: "visit" })] as Array<Signal.Signal>) {
      assert.instanceOf(yield* Effect.flip(agent.call(signal)), SafetyNotArmed)
    }
    yield* agent.call(disarm())
    assert.strictEqual((yield* agent.status).failures, 3)
    const [{ result }] = yield* Gated.cmd(Gated.create(), SafetyAware.guard(Command)({ command: "disarm" }))
    assert.strictEqual(result.outcome, "disarmed")
  }).pipe(Effect.provide(world)),
)

it.effect("does not let one robot's gate vouch for another robot", () =>
  Effect.gen(function* () {
    const plugins = [RobotPlugin.make({ robot: Arm, gatedActions: [Wave] })]
    const Waver = Agent.make("waver", { state: { waves: withDefault(Schema.Int, 0) }, plugins })
    yield* (yield* Arm.Safety).arm
    assert.strictEqual((yield* Effect.flip(Waver.cmd(Waver.create(), Wave({ robot: "crane" }))))._tag, "robot_mismatch")
  }).pipe(Effect.provide(world)),
)
