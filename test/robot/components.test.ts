import { assert, it } from "@effect/vitest"
import { Clock, Effect, Layer, Logger, Schema } from "effect"
import { Command, Component, Loop, Message, Parameter, Robot, So101 } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls, during, Pan, simulated } from "./rig.ts"

const model = So101.model
const Heat = Schema.TaggedStruct("heat", { celsius: Schema.Number })

it.effect("restarts a component alone, running its callback, then disarms into error until forceDisarm", () => {
  const seen = { steady: 0, starts: 0, off: 0 }
  const Steady = Component.make("steady", { kind: "sensor", run: () => Effect.sync(() => seen.steady++) })
  const Flaky = Component.make("flaky", {
    kind: "actuator",
    restart: { maxRestarts: 2 },
    run: Effect.fnUntraced(function* ({ path, safety }) {
      seen.starts++
      yield* safety.register({ path, disarm: Effect.sync(() => seen.off++) })
      return yield* Effect.delay(Effect.fail("lost"), 100)
    }),
  })
  const Arm = Robot.make("arm", { model, components: [Steady, Flaky] })
  return Effect.gen(function* () {
    const safety = yield* Arm.Safety
    const failures = yield* (yield* Arm.PubSub).subscribe(["component"], { messageTypes: [Message.ComponentFailed] })
    yield* safety.arm
    yield* TestClock.adjust(450)
    assert.deepStrictEqual([seen, yield* safety.state], [{ steady: 1, starts: 3, off: 2 }, "armed"])
    yield* TestClock.adjust(1000)
    assert.deepStrictEqual([seen, yield* safety.state], [{ steady: 1, starts: 3, off: 3 }, "error"])
    assert.deepStrictEqual(
      (yield* failures.clear).map(({ payload }) => payload.restarting),
      [true, true, false],
    )
    yield* safety.forceDisarm
    yield* TestClock.adjust(10)
    assert.strictEqual(seen.starts, 4)
  }).pipe(Effect.provide(simulated(Arm).pipe(Layer.provide(Logger.layer([])))))
})

it.effect.each([
  { restart: { backoff: 50 }, expected: [0, 50, 100, 150] },
  { restart: { backoff: 50, maxBackoff: 150 }, expected: [0, 50, 150, 300] },
])("starts again at $expected ms with $restart", ({ restart, expected }) => {
  const starts: Array<number> = []
  const run = () => Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.fail(starts.push(now)))
  const Arm = Robot.make("arm", { model, components: [Component.make("broken", { kind: "sensor", restart, run })] })
  return Effect.gen(function* () {
    yield* TestClock.adjust(1000)
    assert.deepStrictEqual([starts, yield* (yield* Arm.Safety).state], [expected, "error"])
  }).pipe(Effect.provide(simulated(Arm).pipe(Layer.provide(Logger.layer([])))))
})

it.effect("forgets failures that are older than the window", () => {
  let starts = 0
  const run = () => Effect.delay(Effect.die("bug"), (starts++, 200))
  const Rare = Component.make("rare", { kind: "sensor", restart: { maxRestarts: 1, within: 250 }, run })
  const Arm = Robot.make("arm", { model, components: [Rare] })
  return Effect.gen(function* () {
    yield* TestClock.adjust(1000)
    assert.deepStrictEqual([starts, yield* (yield* Arm.Safety).state], [4, "disarmed"])
  }).pipe(Effect.provide(simulated(Arm).pipe(Layer.provide(Logger.layer([])))))
})

it.effect("keeps a controller behind the gate, and off a command's joints", () => {
  const results = new Set<string>()
  const Servo = Component.make("servo", {
    kind: "controller",
    run: ({ joints }) =>
      Loop.every(20, () =>
        Effect.match(joints.setTargets({ shoulder_pan: -1 }, { speed: 0.1 }), {
          onSuccess: () => results.add("moved"),
          onFailure: ({ _tag }) => results.add(_tag),
        }),
      ),
  })
  const Arm = Robot.make("arm", { model, commands: [Pan], components: [Servo] })
  return Effect.gen(function* () {
    const [runtime, calls] = [yield* Arm.Runtime, yield* driverCalls(Arm)]
    yield* TestClock.adjust(100)
    assert.deepStrictEqual(yield* calls, [])
    yield* runtime.run("arm")
    yield* TestClock.adjust(520)
    assert.closeTo((yield* runtime.positions).shoulder_pan, -0.5, 1e-9)
    yield* during(runtime.run("pan", { angle: 0 }), 600)
    assert.deepStrictEqual([...results], ["safety_not_armed", "moved", "joint_busy"])
  }).pipe(Effect.provide(simulated(Arm)))
})

it.effect("acts on a value past a threshold, once in a cooldown", () => {
  const watch = { path: ["sensor"], messageType: Heat, value: ({ celsius }: typeof Heat.Type) => celsius }
  const warm: Array<number> = []
  const Home = Command.home()
  const Retreat = Component.threshold("retreat", {
    ...watch,
    max: 50,
    action: (value, { execute }) => Effect.ignore(execute((warm.push(value), Home))),
  })
  const Arm = Robot.make("arm", {
    model,
    commands: [Home],
    components: [Retreat, Component.threshold("cutoff", { ...watch, max: 70 })],
  })
  return Effect.gen(function* () {
    const [runtime, pubsub] = [yield* Arm.Runtime, yield* Arm.PubSub]
    const homes = yield* pubsub.subscribe(["command", "home"])
    yield* runtime.run("arm")
    for (const celsius of [50, 55, 56, 57, NaN]) {
      assert.strictEqual(yield* runtime.state, "idle")
      yield* pubsub.publish(["sensor", "motor"], Heat.make({ celsius }))
      yield* TestClock.adjust(600)
    }
    assert.deepStrictEqual([warm, (yield* homes.clear).length, yield* runtime.state], [[55, 57], 4, "disarmed"])
    assert.throws(() => Component.threshold("open", watch), /Give one or both/)
  }).pipe(Effect.provide(simulated(Arm)))
})

it.effect("keeps a loop on its schedule, and skips what an overrun misses", () =>
  Effect.gen(function* () {
    const passes: Array<readonly [number, number, number]> = []
    const loop = Loop.every(10, ({ dt, missed }) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.sleep(passes.push([now, dt, missed]) === 2 ? 25 : 3)),
    )
    yield* during(Effect.timeoutOption(loop, 55), 55)
    assert.deepStrictEqual(passes, [
      [0, 0, 0],
      [10, 0.01, 0],
      [40, 0.03, 2],
      [50, 0.01, 0],
    ])
    assert.throws(() => Loop.every(0, () => Effect.void), /period is 0/)
  }),
)

it.effect("bounds parameters, and publishes their changes", () => {
  const schema = Schema.Finite.check(Schema.isBetween({ minimum: 0.1, maximum: 1 }))
  const Speed = Parameter.make("motion.speed", { schema, default: 0.5 })
  const Read = Command.make("read", { allowedStates: ["disarmed"], run: (_, { parameters }) => parameters.get(Speed) })
  const Arm = Robot.make("arm", { model, commands: [Read], parameters: [Speed] })
  return Effect.gen(function* () {
    const { parameters, run } = yield* Arm.Runtime
    const changes = yield* (yield* Arm.PubSub).subscribe(["param", "motion"])
    assert.strictEqual(yield* run("read"), 0.5)
    assert.match((yield* Effect.flip(parameters.set(Speed, 3))).message, /"motion.speed".*0\.1.*3/)
    yield* Effect.all([parameters.set(Speed, 1), parameters.set(Speed, 1)])
    assert.strictEqual(yield* run("read"), 1)
    assert.deepStrictEqual(
      (yield* changes.clear).map(({ payload }) => payload),
      [Message.ParameterChanged.make({ name: "motion.speed", from: 0.5, to: 1 })],
    )
    assert.throws(() => Parameter.make("p", { schema, default: 0 }), /default of parameter "p"/)
  }).pipe(Effect.provide(simulated(Arm)))
})
