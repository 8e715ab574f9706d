import { assert, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import * as Exports from "effect-jido/robot"
import { CommandFailed, DisarmFailed, DriverError, JointBusy, Message, Robot, So101 } from "effect-jido/robot"

const Arm = Robot.make("arm", { model: So101.model })
const live = Effect.provide(Arm.PubSub.layer)
const Count = Schema.TaggedStruct("count", { n: Schema.Int })
class Battery extends Schema.TaggedClass<Battery>()("battery", { volts: Schema.Finite }) {}

it.effect("reaches subscribers of the path and its ancestors, filtered by type", () =>
  Effect.gen(function* () {
    const { publish, subscribe } = yield* Arm.PubSub
    const paths = [[], ["a"], ["a", "b"], ["a", "b", "c"], ["a", "x"], ["a.b"], ["__proto__"]]
    const all = yield* Effect.forEach(paths, (path) => subscribe(path))
    const batteries = yield* subscribe(["a"], { messageTypes: [Battery] })
    yield* publish(["a", "b"], Count.make({ n: 1 }))
    yield* publish(["a"], new Battery({ volts: 7.4 }))
    const counts = yield* Effect.forEach(all, ({ clear }) => Effect.map(clear, ({ length }) => length))
    assert.deepStrictEqual(counts, [2, 2, 1, 0, 0, 0, 0])
    assert.deepStrictEqual(yield* batteries.clear, [
      { path: ["a"], timestamp: 0, payload: new Battery({ volts: 7.4 }) },
    ])
  }).pipe(live),
)

it.effect("drops and counts the oldest messages of a slow subscriber, and none of a lossless one", () =>
  Effect.gen(function* () {
    const { publish, subscribe } = yield* Arm.PubSub
    const [slow, usual, lossless] = yield* Effect.all([
      subscribe([], { messageTypes: [Count], capacity: 2 }),
      subscribe([]),
      subscribe([], { capacity: Infinity }),
    ])
    for (let n = 0; n < 2000; n++) yield* publish(["n"], Count.make({ n }))
    assert.deepStrictEqual(
      (yield* slow.clear).map(({ payload }) => payload.n),
      [1998, 1999],
    )
    assert.deepStrictEqual(yield* Effect.all([slow.dropped, usual.dropped, lossless.dropped]), [1998, 976, 0])
    assert.lengthOf(yield* lossless.clear, 2000)
  }).pipe(live),
)

it.effect("ends a subscription's stream with its Scope, and leaves the others", () =>
  Effect.gen(function* () {
    const { publish, subscribe } = yield* Arm.PubSub
    const stays = yield* subscribe(["a", "b"])
    const ended = yield* Effect.scoped(Effect.tap(subscribe(["a"]), () => publish(["a"], Count.make({ n: 1 }))))
    yield* publish(["a", "b"], Count.make({ n: 2 }))
    assert.lengthOf(yield* Stream.runCollect(ended.stream), 1)
    assert.deepStrictEqual((yield* stays.take).payload, Count.make({ n: 2 }))
  }).pipe(live),
)

const overTheWire = <A>(schema: Schema.Codec<A, unknown>, value: A) => {
  const text = JSON.stringify(Schema.encodeSync(Schema.toCodecJson(schema))(value))
  assert.notInclude(text, "pubsub.test.ts")
  return Schema.decodeUnknownSync(Schema.toCodecJson(schema))(JSON.parse(text))
}

it("carries errors through JSON with their reasons, and without stacks", () => {
  const reason = new JointBusy({ joint: "gripper", owner: "grip", message: "busy" })
  assert.instanceOf(
    overTheWire(CommandFailed, new CommandFailed({ command: "c", reason, message: "m" })).reason,
    JointBusy,
  )

  const cyclic: Record<string, unknown> = {}
  cyclic.self = cyclic
  const driver = new DriverError({ message: "no reply", joints: ["gripper"], cause: new Error("EIO") })
  const failures = [driver, new Error("bug"), cyclic, 4n, undefined].map((reason) => ({ path: ["p"], reason }))
  const [first, ...rest] = overTheWire(DisarmFailed, new DisarmFailed({ failures, message: "m" })).failures
  assert.deepInclude(first!.reason, { _tag: "driver_error", joints: ["gripper"] })
  assert.deepStrictEqual(
    rest.map(({ reason }) => reason),
    [{ message: "bug" }, "[not JSON]", "4", null],
  )

  const report = Message.HardwareError.make({ path: ["p"], error: new Error("hot") })
  assert.deepStrictEqual(overTheWire(Message.HardwareError, report).error, { message: "hot" })
})

it("gives every error a snake_case tag that is its name", () => {
  const errors = Object.entries(Exports).filter(([, value]) => Object(value).prototype instanceof Error)
  assert.isAbove(errors.length, 30)
  for (const [name, type] of errors) {
    // The plugin's timeout has the tag that every timeout of an agent has.
    const tag = name === "RobotTimeout" ? "timeout" : name.replace(/\B[A-Z]/g, "_$&").toLowerCase()
    assert.strictEqual(Object(type).identifier, tag)
  }
})
