import { assert, it } from "@effect/vitest"
import { Effect, Random } from "effect"
import { So101 } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { bench, finish, radiansPerStep } from "./bench.ts"

const withChecksum = (frame: Array<number>) =>
  Uint8Array.from([...frame.slice(0, -1), ~frame.slice(2, -1).reduce((sum, byte) => sum + byte) & 0xff])

it.effect.each([1, 2, 3, 4, 5])("gives only true readings through echo, noise, loss and corruption (seed %i)", (seed) =>
  Effect.gen(function* () {
    const clean = (yield* bench()).feedback[0]!
    const line = { echo: true, chunkSize: 7, noise: 0.5, loss: 0.03, corruption: 0.1 }
    const { feedback, faults } = yield* bench({ line, timeout: "2 millis", retries: 8 })
    yield* TestClock.adjust("2 seconds")
    assert.isAbove(feedback.length, 150)
    for (const readings of feedback) assert.deepStrictEqual(readings, clean)
    assert.deepStrictEqual(faults, [])
  }).pipe(Random.withSeed(seed)),
)

it.effect.each([1, 2, 3, 4, 5])("arms in place, moves and disarms over a bad line (seed %i)", (seed) =>
  Effect.gen(function* () {
    const line = { echo: true, chunkSize: 3, noise: 0.3, loss: 0.05, corruption: 0.05, chained: true }
    const { arm, disarm, write, emulator, torques, faults } = yield* bench({ line, retries: 6 })
    yield* finish(arm)
    yield* write({ shoulder_pan: { position: 500 * radiansPerStep, velocity: 2 } })
    yield* TestClock.adjust("1 second")
    yield* finish(disarm)
    const positions = (yield* emulator.servos).map(({ position }) => position)
    assert.deepStrictEqual(positions, [2530, 2060, 2010, 2080, 2048, 2144])
    assert.deepStrictEqual(yield* torques, [0, 0, 0, 0, 0, 0])
    assert.deepStrictEqual(faults, [])
  }).pipe(Random.withSeed(seed)),
)

it.effect.each([51, 60, 75, 99, 101, 130])("does not take a reply %i ms late for a later one", (delay) =>
  Effect.gen(function* () {
    const { emulator, feedback } = yield* bench()
    // The late reply holds the old position, and comes while the driver waits for a reply that is lost.
    yield* emulator.inject({ id: 1, effect: { delay } })
    yield* emulator.inject({ id: 1, effect: "lose", times: 2 })
    yield* TestClock.adjust("10 millis")
    yield* emulator.set(1, { position: 2040 })
    const from = feedback.length
    yield* TestClock.adjust("300 millis")
    const steps = feedback.slice(from).map((readings) => Math.round(readings.shoulder_pan!.position / radiansPerStep))
    assert.deepStrictEqual([...new Set(steps)], [10])
  }),
)

it.effect("does not believe a mangled reply whose checksum happens to fit", () =>
  Effect.gen(function* () {
    const { emulator, feedback, faults } = yield* bench()
    // Every way to lose one data byte, each followed by the byte that the checksum needs.
    for (let lost = 5; lost < 29; lost++) {
      yield* emulator.inject({ id: 3, effect: (reply) => withChecksum([...[...reply].toSpliced(lost, 1), 0]) })
      yield* TestClock.adjust("10 millis")
    }
    assert.strictEqual(feedback.length, 26)
    for (const readings of feedback) assert.deepStrictEqual(readings, feedback[0])
    assert.deepStrictEqual(faults, [])
  }),
)

it.effect("retries a lost reply without a fault", () =>
  Effect.gen(function* () {
    const { emulator, arm, faults, feedback } = yield* bench()
    yield* finish(arm)
    yield* emulator.inject({ id: 4, effect: "lose", times: 2 })
    yield* emulator.inject({ id: 4, effect: "corrupt" })
    yield* TestClock.adjust("1 second")
    assert.deepStrictEqual(faults, [])
    assert.isTrue(feedback.every((readings) => Object.keys(readings).length === So101.model.actuated.length))
  }),
)

it.effect.each([0, 1, 3])("gives up on a servo after %i retries", (retries) =>
  Effect.gen(function* () {
    const { emulator, faults } = yield* bench({ retries })
    yield* emulator.inject({ id: 4, effect: "lose", times: retries + 1 })
    yield* TestClock.setTime(10 + 50 * (retries + 1) - 1)
    assert.deepStrictEqual(faults, [])
    yield* TestClock.adjust(1)
    assert.lengthOf(faults, 1)
    assert.deepInclude(faults[0], { joint: "wrist_flex", fatal: true })
    assert.match(faults[0]!.reason, /No answer from "wrist_flex" \(servo 4\).*Check the cable/)
  }),
)

it.effect("blames only the missing servo when it holds up the rest of a sync read", () =>
  Effect.gen(function* () {
    const { emulator, faults } = yield* bench({ line: { chained: true } })
    yield* emulator.set(1, { silent: true })
    yield* TestClock.adjust("2 seconds")
    assert.deepStrictEqual(
      faults.map(({ joint }) => joint),
      ["shoulder_pan"],
    )
  }),
)
