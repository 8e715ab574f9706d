import { assert, describe, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Feetech } from "effect-jido/feetech"
import { RobotModel } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { bench, finish, radiansPerStep, so101With, writesGoal, written } from "./bench.ts"

const off = [0, 0, 0, 0, 0, 0]

describe("the cycle", () => {
  it.effect("reads all servos and writes all goals once a cycle, at 100 Hz", () =>
    Effect.gen(function* () {
      const { arm, emulator } = yield* bench()
      yield* finish(arm)
      yield* TestClock.adjust("20 millis")
      yield* emulator.takeRequests
      yield* TestClock.adjust("1 second")
      const requests = yield* emulator.takeRequests
      assert.lengthOf(requests, 200)
      for (const [index, { instruction, params }] of requests.entries()) {
        assert.strictEqual(instruction, index % 2 ? "syncWrite" : "syncRead")
        const ids = params.slice(2).filter((_, at) => instruction === "syncRead" || at % 7 === 0)
        assert.deepStrictEqual(ids, [1, 2, 3, 4, 5, 6])
      }
    }),
  )

  it.effect("takes another period", () =>
    Effect.gen(function* () {
      const { feedback } = yield* bench({ period: "50 millis" })
      yield* TestClock.adjust("10 millis")
      feedback.length = 0
      yield* TestClock.adjust("1 second")
      assert.lengthOf(feedback, 20)
    }),
  )

  it.effect("reports position, load, voltage and temperature, and leaves the homing offset to the servo", () =>
    Effect.gen(function* () {
      const servos = so101With({ 1: { position: 2030 + 1024, load: -0.25, voltage: 12.1, temperature: 41 } })
      const { reading } = yield* bench({ servos })
      const { position, ...rest } = reading("shoulder_pan")
      assert.closeTo(position, Math.PI / 2, 1e-12)
      assert.deepStrictEqual(rest, { velocity: 0, load: -0.25, voltage: 12.1, temperature: 41 })
    }),
  )

  it.effect.each([0x0c, 0x08, 0x00])("moves and reports in rad/s with the phase register at %i", (phase) =>
    Effect.gen(function* () {
      const { arm, write, reading, emulator } = yield* bench({ servos: so101With({ 2: { phase } }) })
      yield* finish(arm)
      yield* write({ shoulder_lift: { position: -1.5, velocity: 500 * radiansPerStep } })
      yield* TestClock.adjust("1010 millis")
      assert.closeTo(reading("shoulder_lift").velocity, -500 * radiansPerStep, 1e-9)
      assert.closeTo((yield* emulator.servo(2)).position, 2060 - 500, 6)
    }),
  )

  it.effect("never writes speed 0, which means full speed", () =>
    Effect.gen(function* () {
      const { arm, write, emulator } = yield* bench({ servos: so101With({ 2: { phase: 0x08 } }) })
      yield* finish(arm)
      yield* write({ shoulder_pan: { position: 1, velocity: 1e-9 }, shoulder_lift: { position: 1, velocity: 1e-9 } })
      yield* TestClock.adjust("20 millis")
      assert.deepStrictEqual([(yield* emulator.servo(1)).goalSpeed, (yield* emulator.servo(2)).goalSpeed], [50, 1])
    }),
  )

  it.effect("shuts the gripper at the lower end of its calibrated range", () =>
    Effect.gen(function* () {
      const { arm, write, emulator } = yield* bench()
      yield* finish(arm)
      yield* write({ gripper: { position: -0.174533, velocity: 1 } })
      yield* TestClock.adjust("500 millis")
      assert.strictEqual((yield* emulator.servo(6)).position, 2030)
    }),
  )

  it.effect("drives another arm by id, direction and offset", () =>
    Effect.gen(function* () {
      const limits = { lower: -1, upper: 2 }
      const model = RobotModel.make({
        name: "head",
        links: ["base", "head"],
        joints: [{ name: "__proto__", type: "revolute", parent: "base", child: "head", limits }],
      })
      const { arm, write, reading, emulator } = yield* bench({
        model,
        servos: [{ id: 17, rangeMin: 1000, rangeMax: 3000, position: 2100, load: 0.5 }],
        joints: { ["__proto__"]: { id: 17, direction: -1, offset: 0.5 } },
      })
      assert.closeTo(reading("__proto__").position, 0.5 - 100 * radiansPerStep, 1e-12)
      assert.strictEqual(reading("__proto__").load, -0.5)
      yield* finish(arm)
      yield* write({ ["__proto__"]: { position: 0.5 + 300 * radiansPerStep, velocity: 1 } })
      yield* TestClock.adjust("100 millis")
      assert.closeTo(reading("__proto__").velocity, 1, 0.01)
      yield* TestClock.adjust("1 second")
      assert.strictEqual((yield* emulator.servo(17)).position, 1700)
    }),
  )

  it.effect("splits the goals of many servos over frames that they accept", () =>
    Effect.gen(function* () {
      const ids = Array.from({ length: 40 }, (_, index) => index + 1)
      const limits = { lower: -1, upper: 1 }
      const model = RobotModel.make({
        name: "snake",
        links: [0, ...ids].map((id) => `l${id}`),
        joints: ids.map((id) => ({ name: `j${id}`, type: "revolute", parent: `l${id - 1}`, child: `l${id}`, limits })),
      })
      const { arm, torques } = yield* bench({
        model,
        servos: ids.map((id) => ({ id, rangeMin: 1000, rangeMax: 3000 })),
        joints: Object.fromEntries(ids.map((id) => [`j${id}`, { id }])),
      })
      yield* finish(arm)
      assert.deepStrictEqual(yield* torques, Array(40).fill(1))
    }),
  )

  it.effect("refuses a target beyond the calibrated range, and then takes none of that write", () =>
    Effect.gen(function* () {
      const { arm, write, emulator } = yield* bench({ servos: so101With({ 3: { rangeMin: 1510, rangeMax: 2510 } }) })
      yield* finish(arm)
      const far = { position: 1, velocity: 1 }
      const error = yield* Effect.flip(write({ shoulder_pan: far, elbow_flex: far }))
      assert.match(error.message, /"elbow_flex".*cannot reach 1.000 rad: its calibrated range is -0.767 to 0.767/)
      yield* TestClock.adjust("100 millis")
      assert.strictEqual((yield* emulator.servo(1)).goal, 2030)
    }),
  )

  it.effect("writes no EEPROM, no lock and no recalibration, from connecting to closing", () =>
    Effect.gen(function* () {
      const emulator = yield* Effect.scoped(
        Effect.gen(function* () {
          const { arm, disarm, write, emulator } = yield* bench()
          yield* finish(arm)
          yield* write({ gripper: { position: 1, velocity: 1 } })
          yield* TestClock.adjust("100 millis")
          yield* finish(disarm)
          return emulator
        }),
      )
      const addresses = new Set((yield* emulator.takeRequests).flatMap(written))
      assert.sameMembers([...addresses], [40, 41, 42, 43, 44, 45, 46, 47])
      assert.deepStrictEqual((yield* emulator.servo(1)).memory.slice(31, 33), Uint8Array.of(0xe8, 0x0b))
    }),
  )
})

describe("arming", () => {
  it.effect.each([true, false])("holds the joints where a hand left them (a goal enables torque: %s)", (quirk) =>
    Effect.gen(function* () {
      const servos = so101With({ 2: { goalEnablesTorque: quirk, acknowledges: quirk } })
      const { arm, disarm, write, emulator, torques } = yield* bench({ servos })
      yield* finish(arm)
      yield* write({ shoulder_lift: { position: 1, velocity: 1 } })
      yield* TestClock.adjust("200 millis")
      yield* finish(disarm)
      // No cycle runs between the hand and the arming.
      yield* emulator.set(2, { position: 1200 })
      yield* finish(arm)
      yield* TestClock.adjust("1 second")
      assert.deepInclude(yield* emulator.servo(2), { position: 1200, goal: 1200 })
      assert.deepStrictEqual(yield* torques, [1, 1, 1, 1, 1, 1])
    }),
  )

  it.effect.each([
    { ignores: [46, 47], expected: /did not take a speed limit/ },
    { ignores: [42, 43], expected: /did not take its goal/ },
    { faults: ["temperature" as const], temperature: 75, expected: /overheating at 75 °C/ },
    { position: 3200, expected: /at step 3200, outside its range of 890 to 3130, and would jump/ },
    { silent: true, expected: /No answer/ },
  ])("does not power a joint that it cannot hold: $expected", ({ expected, ...conditions }) =>
    Effect.gen(function* () {
      const { arm, emulator } = yield* bench()
      yield* emulator.set(3, conditions)
      const error = yield* finish(Effect.flip(arm))
      assert.match(error.message, expected)
      assert.deepStrictEqual(error.joints, ["elbow_flex"])
      assert.strictEqual((yield* emulator.servo(3)).torque, 0)
    }),
  )

  it.effect("arms a joint that rests a few steps past its recorded range", () =>
    Effect.gen(function* () {
      const { arm, emulator } = yield* bench({ servos: so101With({ 3: { position: 3135 } }) })
      yield* finish(arm)
      assert.deepInclude(yield* emulator.servo(3), { goal: 3130, torque: 1 })
    }),
  )

  it.effect("fails while a servo still flags an overload", () =>
    Effect.gen(function* () {
      const { arm } = yield* bench({ servos: so101With({ 6: { faults: ["overload"] } }) })
      assert.match((yield* finish(Effect.flip(arm))).message, /"gripper" \(servo 6\) reports an overload/)
    }),
  )

  it.effect.each([0, 1, 2, 3, 4, 5])("loses to a disarm that comes during its read number %i", (reads) =>
    Effect.gen(function* () {
      const { arm, disarm, emulator, torques } = yield* bench()
      yield* emulator.inject({ id: 1, times: reads, effect: (reply) => reply })
      yield* emulator.inject({ id: 1, effect: { delay: "5 millis" } })
      const arming = yield* Effect.forkChild(arm, { startImmediately: true })
      yield* TestClock.adjust("1 millis")
      yield* emulator.takeRequests
      yield* finish(disarm)
      yield* finish(Effect.flip(Fiber.join(arming)))
      yield* TestClock.adjust("200 millis")
      assert.deepStrictEqual(yield* torques, off)
      assert.isFalse((yield* emulator.takeRequests).some(writesGoal))
    }),
  )
})

describe("disarming", () => {
  it.effect("writes no goal while disarmed", () =>
    Effect.gen(function* () {
      const { write, emulator, torques } = yield* bench()
      assert.match((yield* Effect.flip(write({ gripper: { position: 1, velocity: 1 } }))).message, /not armed/)
      yield* TestClock.adjust("1 second")
      assert.isFalse((yield* emulator.takeRequests).some(writesGoal))
      assert.deepStrictEqual(yield* torques, off)
    }),
  )

  it.effect("goes ahead of retries and of the goals that were waiting", () =>
    Effect.gen(function* () {
      const { arm, disarm, write, emulator, torques } = yield* bench()
      yield* finish(arm)
      yield* emulator.inject({ id: 2, effect: "lose" })
      yield* TestClock.adjust("15 millis")
      yield* write({ shoulder_pan: { position: 1, velocity: 1 } })
      yield* emulator.takeRequests
      yield* finish(disarm)
      yield* TestClock.adjust("100 millis")
      const requests = yield* emulator.takeRequests
      const torqueOff = [254, 1, 2, 3, 4, 5, 6].map((id) => ({ id, instruction: "write" as const, params: [40, 0] }))
      assert.deepStrictEqual(requests.slice(0, 7), torqueOff)
      assert.isFalse(requests.some(writesGoal))
      assert.deepStrictEqual(yield* torques, off)
    }),
  )

  it.effect("goes on past a silent servo and one that acknowledges but keeps its torque, and names both", () =>
    Effect.gen(function* () {
      const { arm, disarm, emulator, torques } = yield* bench({ line: { chained: true } })
      yield* finish(arm)
      yield* emulator.set(1, { silent: true })
      yield* emulator.set(4, { ignores: [40] })
      const error = yield* finish(Effect.flip(disarm))
      assert.deepStrictEqual(error.joints, ["shoulder_pan", "wrist_flex"])
      assert.match(error.message, /"shoulder_pan" \(servo 1\), "wrist_flex" \(servo 4\).*cut its power/)
      assert.deepStrictEqual(yield* torques, [1, 0, 0, 1, 0, 0])
    }),
  )

  it.effect("keeps telling a servo that did not obey", () =>
    Effect.gen(function* () {
      const { arm, disarm, emulator, torques } = yield* bench()
      yield* finish(arm)
      yield* emulator.set(4, { ignores: [40] })
      yield* finish(Effect.flip(disarm))
      yield* emulator.set(4, { ignores: [] })
      yield* TestClock.adjust("10 millis")
      assert.deepStrictEqual(yield* torques, off)
    }),
  )

  it.effect("confirms a servo that flags an overload", () =>
    Effect.gen(function* () {
      const { arm, disarm, emulator, torques } = yield* bench()
      yield* finish(arm)
      yield* emulator.set(2, { faults: ["overload"] })
      yield* finish(disarm)
      assert.deepStrictEqual(yield* torques, off)
    }),
  )

  it.effect("cuts torque when its Scope closes, even if nobody disarmed", () =>
    Effect.gen(function* () {
      const { torques } = yield* Effect.scoped(Effect.tap(bench(), ({ arm }) => finish(arm)))
      assert.deepStrictEqual(yield* torques, off)
    }),
  )
})

describe("faults", () => {
  it.effect("reports a status flag once, and again if it comes back", () =>
    Effect.gen(function* () {
      const { emulator, faults } = yield* bench()
      for (const flags of [["voltage", "current"], [], ["encoder"]] as const) {
        yield* emulator.set(5, { faults: flags, voltage: 4.2 })
        yield* TestClock.adjust("100 millis")
      }
      assert.lengthOf(faults, 2)
      assert.match(faults[0]!.reason, /"wrist_roll".*voltage fault at 4.2 V.*too much current/)
      assert.match(faults[1]!.reason, /encoder fault/)
    }),
  )

  it.effect("reports a stalled joint after 500 ms, and stops pushing", () =>
    Effect.gen(function* () {
      const { arm, write, emulator, faults } = yield* bench()
      yield* finish(arm)
      yield* emulator.set(3, { stalled: true })
      yield* write({ elbow_flex: { position: 1, velocity: 1 } })
      yield* TestClock.adjust("490 millis")
      assert.deepStrictEqual(faults, [])
      yield* TestClock.adjust("2 seconds")
      const reason = 'Joint "elbow_flex" (servo 3) stalled 1.00 rad short of its goal. Check what blocks it.'
      assert.deepStrictEqual(faults, [{ joint: "elbow_flex", reason }])
      assert.strictEqual((yield* emulator.servo(3)).goal, 2010)
    }),
  )

  it.effect("sees no stall in a slow move, or in a grip within the joint's stall tolerance", () =>
    Effect.gen(function* () {
      const joints = { ...Feetech.so101, gripper: { ...Feetech.so101.gripper, stallTolerance: 0.6 } }
      const { arm, write, emulator, faults } = yield* bench({ joints })
      yield* finish(arm)
      yield* emulator.set(6, { stalled: true })
      yield* write({ elbow_flex: { position: 1, velocity: 0.01 }, gripper: { position: 0.5, velocity: 1 } })
      yield* TestClock.adjust("2 seconds")
      assert.deepStrictEqual(faults, [])
    }),
  )

  it.effect("sends no goal to a servo that restarted while armed", () =>
    Effect.gen(function* () {
      const { arm, emulator, faults } = yield* bench()
      yield* finish(arm)
      yield* emulator.restart(2)
      yield* TestClock.adjust("100 millis")
      assert.lengthOf(faults, 1)
      assert.deepInclude(faults[0], { joint: "shoulder_lift", fatal: true })
      assert.deepInclude(yield* emulator.servo(2), { torque: 0, goal: 0, position: 2060 })
    }),
  )

  it.effect("reports a pulled cable once, and comes back disarmed", () =>
    Effect.gen(function* () {
      const { arm, disarm, write, emulator, faults, torques, reading } = yield* bench()
      yield* finish(arm)
      yield* emulator.unplug
      yield* TestClock.adjust("3 seconds")
      assert.deepStrictEqual(faults, [
        { reason: 'The connection to "emulator" is lost. Check the USB cable.', fatal: true },
      ])
      assert.lengthOf((yield* Effect.flip(disarm)).joints!, 6)
      assert.match((yield* Effect.flip(arm)).message, /unplugged/)

      yield* emulator.takeRequests
      yield* emulator.set(1, { fallsTo: 2130 })
      yield* emulator.plug
      yield* TestClock.adjust("1 second")
      assert.deepStrictEqual(yield* torques, off)
      assert.isFalse((yield* emulator.takeRequests).some(writesGoal))
      assert.closeTo(reading("shoulder_pan").position, 100 * radiansPerStep, 1e-12)
      yield* Effect.flip(write({ gripper: { position: 1, velocity: 1 } }))
      yield* finish(arm)
      assert.lengthOf(faults, 1)
    }),
  )

  it.effect("cuts the torque of a servo that missed the disarm as soon as it is back", () =>
    Effect.gen(function* () {
      const { arm, disarm, emulator, faults, torques } = yield* bench()
      yield* finish(arm)
      yield* emulator.set(5, { silent: true })
      yield* TestClock.adjust("1 second")
      yield* finish(Effect.flip(disarm))
      assert.deepStrictEqual(yield* torques, [0, 0, 0, 0, 1, 0])
      yield* emulator.set(5, { silent: false })
      yield* TestClock.adjust("500 millis")
      assert.deepStrictEqual(yield* torques, off)
      yield* finish(arm)
      assert.lengthOf(faults, 1)
    }),
  )
})
