import { Effect, Fiber } from "effect"
import { Feetech } from "effect-jido/feetech"
import { Driver, type RobotModel, So101 } from "effect-jido/robot"
import { FeetechEmulator } from "effect-jido/testing"
import { TestClock } from "effect/testing"

export const radiansPerStep = (2 * Math.PI) / 4096

/** Runs an Effect to its end, moving the TestClock for as long as it takes. */
export const finish = Effect.fnUntraced(function* <A, E, R>(effect: Effect.Effect<A, E, R>) {
  const fiber = yield* Effect.forkChild(effect, { startImmediately: true })
  while (!fiber.pollUnsafe()) yield* TestClock.adjust("1 millis")
  return yield* Fiber.join(fiber)
})

/** The emulated SO-101, with changes to some of its servos. */
export const so101With = (changes: Record<number, Partial<FeetechEmulator.ServoConfig>>) =>
  FeetechEmulator.so101.map((servo) => ({ ...servo, ...changes[servo.id] }))

/** Connects the driver to a host that records what it hears. */
export const connectTo = Effect.fnUntraced(function* (
  options: Feetech.Options,
  model: RobotModel.RobotModel = So101.model,
) {
  const feedback: Array<Readonly<Record<string, Driver.Reading>>> = []
  const faults: Array<Driver.Fault> = []
  const driver = yield* Effect.provide(Effect.service(Driver.Driver), Feetech.layer(options))
  const connection = yield* driver.connect({
    name: "arm",
    model,
    feedback: (readings) => Effect.sync(() => void feedback.push(readings)),
    fault: (fault) => Effect.sync(() => void faults.push(fault)),
  })
  const reading = (joint: string) => feedback.findLast((readings) => Object.hasOwn(readings, joint))![joint]!
  return { ...connection, feedback, faults, reading }
})

/** The driver on an emulated bus, on the TestClock. */
export const bench = Effect.fnUntraced(function* (
  options: FeetechEmulator.Options & Partial<Feetech.Options> & { model?: RobotModel.RobotModel } = {},
) {
  const emulator = yield* FeetechEmulator.make(options)
  const driver = yield* finish(connectTo({ ...options, port: emulator.port }, options.model))
  const torques = Effect.map(emulator.servos, (servos) => servos.map(({ torque }) => torque))
  return { ...driver, emulator, torques }
})

/** The addresses that a request writes to. */
export const written = ({ instruction, params: [address = 0, ...rest] }: FeetechEmulator.Request) => {
  const size = instruction === "syncWrite" ? rest[0]! : /write/i.test(instruction) ? rest.length : 0
  return Array.from({ length: size }, (_, index) => address + index)
}

export const writesGoal = (request: FeetechEmulator.Request) => written(request).includes(42)
