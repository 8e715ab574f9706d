import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer } from "effect"
import { Message } from "effect-jido/robot"
import { FeetechEmulator } from "effect-jido/testing"
import { TestClock } from "effect/testing"
import { Arm, Tolerant } from "./arm.ts"
import { finish, so101With, writesGoal } from "./bench.ts"

const Emulator = FeetechEmulator.FeetechEmulator
const onEmulator = (options?: FeetechEmulator.Options) =>
  Effect.provide(Layer.provideMerge(Arm.layer, FeetechEmulator.layer(options)))
const torques = Emulator.use(({ servos }) => Effect.map(servos, (all) => all.map(({ torque }) => torque)))

/** Arms, starts a move of several seconds, does `meddle` early in it, and gives the move's error and Safety's reports. */
const interfere = Effect.fnUntraced(function* (meddle: (emulator: FeetechEmulator.Emulator) => Effect.Effect<void>) {
  const runtime = yield* Arm.Runtime
  const reports = yield* (yield* Arm.PubSub).subscribe(["safety", "error"], { messageTypes: [Message.HardwareError] })
  yield* finish(runtime.run("arm"))
  const move = yield* Effect.forkChild(Effect.flip(runtime.run("pan", { angle: 1.8, speed: 0.2 })))
  yield* TestClock.adjust("300 millis")
  yield* meddle(yield* Emulator)
  const error = yield* finish(Fiber.join(move))
  yield* TestClock.adjust("1 second")
  return { error, reports: JSON.stringify(yield* reports.clear) }
})

it.effect("moves the arm, and publishes joint state with load, voltage and temperature", () =>
  Effect.gen(function* () {
    const runtime = yield* Arm.Runtime
    assert.isUndefined(yield* runtime.simulationMode)
    yield* runtime.run("arm")
    yield* finish(runtime.run("pan", { angle: 1 }))
    const states = yield* (yield* Arm.PubSub).subscribe(["sensor"], { messageTypes: [Message.JointState] })
    yield* TestClock.adjust("100 millis")
    const messages = yield* states.clear
    assert.lengthOf(messages, 10)
    const pan = messages.at(-1)!.payload.joints.shoulder_pan!
    assert.closeTo(pan.position, 1, 0.001)
    assert.deepInclude(pan, { velocity: 0, load: 0, voltage: 7.4, temperature: 30 })
  }).pipe(onEmulator()),
)

it.effect("refuses a goal outside the calibrated range before anything moves, and stays armed", () =>
  Effect.gen(function* () {
    const runtime = yield* Arm.Runtime
    yield* runtime.run("arm")
    assert.match((yield* Effect.flip(runtime.run("pan", { angle: 1 }))).message, /shoulder_pan.*0\.76/)
    assert.strictEqual(yield* runtime.state, "idle")
  }).pipe(onEmulator({ servos: so101With({ 1: { rangeMin: 1530, rangeMax: 2530 } }) })),
)

it.effect("moves a joint that rests on its stop, outside the model's limits", () =>
  Effect.gen(function* () {
    const runtime = yield* Arm.Runtime
    yield* runtime.run("arm")
    assert.isBelow((yield* runtime.positions).shoulder_pan, -1.92)
    yield* finish(runtime.run("pan", { angle: -1 }))
    assert.closeTo((yield* runtime.positions).shoulder_pan, -1, 0.04)
  }).pipe(onEmulator({ servos: so101With({ 1: { position: 755 } }) })),
)

it.effect.each([
  { id: 2, conditions: { faults: ["overload" as const] }, expected: /shoulder_lift.*overload/ },
  { id: 1, conditions: { stalled: true }, expected: /shoulder_pan.*stalled .* short of its goal/ },
])("reports $expected to Safety, fails the command and disarms", ({ id, conditions, expected }) =>
  Effect.gen(function* () {
    const { error, reports } = yield* interfere((emulator) => emulator.set(id, conditions))
    assert.strictEqual(error._tag, "safety_disarmed")
    assert.match(reports, expected)
    assert.strictEqual(yield* (yield* Arm.Safety).state, "disarmed")
    assert.deepStrictEqual(yield* torques, [0, 0, 0, 0, 0, 0])
  }).pipe(onEmulator()),
)

it.effect("fails the command on a stall even where faults do not disarm", () =>
  Effect.gen(function* () {
    const runtime = yield* Tolerant.Runtime
    yield* runtime.run("arm")
    yield* (yield* Emulator).set(1, { stalled: true })
    assert.match((yield* finish(Effect.flip(runtime.run("pan", { angle: 1 })))).message, /stalled/)
    yield* TestClock.adjust("50 millis")
    assert.deepInclude(yield* (yield* Emulator).servo(1), { torque: 1, goal: 2030 })
  }).pipe(Effect.provide(Layer.provideMerge(Tolerant.layer, FeetechEmulator.layer()))),
)

it.effect("ends a disarm in error, naming the servo that did not confirm", () =>
  Effect.gen(function* () {
    const safety = yield* Arm.Safety
    yield* safety.arm
    yield* (yield* Emulator).set(3, { ignores: [40] })
    assert.match((yield* finish(Effect.flip(safety.disarm()))).message, /"elbow_flex" \(servo 3\) lost torque/)
    assert.strictEqual(yield* safety.state, "error")
    assert.deepStrictEqual(yield* torques, [0, 0, 1, 0, 0, 0])
  }).pipe(onEmulator()),
)

it.effect("fails the command on a pulled cable, and is unpowered and unarmed once it is back", () =>
  Effect.gen(function* () {
    const [safety, emulator] = [yield* Arm.Safety, yield* Emulator]
    const { error, reports } = yield* interfere(({ unplug }) => unplug)
    assert.strictEqual(error._tag, "safety_disarmed")
    assert.match(reports, /Check the USB cable/)
    assert.strictEqual(yield* safety.state, "error")

    yield* emulator.takeRequests
    yield* emulator.plug
    yield* TestClock.adjust("1 second")
    assert.deepStrictEqual(yield* torques, [0, 0, 0, 0, 0, 0])
    assert.isFalse((yield* emulator.takeRequests).some(writesGoal))

    const { position } = yield* emulator.servo(1)
    yield* safety.forceDisarm
    yield* safety.arm
    yield* TestClock.adjust("1 second")
    assert.deepInclude(yield* emulator.servo(1), { position, torque: 1 })
  }).pipe(onEmulator()),
)
