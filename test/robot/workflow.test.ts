import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Schema, Tracer } from "effect"
import { Command, ReactorFailed, Robot, So101, Workflow } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls, during, Pan, simulated } from "./rig.ts"

const Grip = Command.make("grip", { category: "hand", run: (_, { joints }) => joints.moveTo({ gripper: 1 }) })
const Seen = Schema.TaggedStruct("seen", { colour: Schema.String })
class Dropped extends Schema.TaggedError<Dropped>()("dropped", { part: Schema.String }) {}

const log: Array<string> = []
const note = (what: string) => Effect.sync(() => void log.push(what))

const Arm = Robot.make("arm", {
  model: So101.model,
  commands: [Pan, Grip],
  categories: { hand: 1 },
  workflows: [
    Workflow.make("fetch", {
      inputs: { angle: Schema.Finite },
      result: Schema.String,
      run: Effect.fnUntraced(function* ({ angle }, { command, waitForEvent, waitForState }) {
        yield* command(Command.arm)
        yield* waitForState("idle")
        const pan = command(Pan, { angle }, { compensate: () => command(Pan, { angle: 0 }) })
        yield* Effect.all([pan, command(Grip)], { concurrency: "unbounded" })
        const seen = yield* waitForEvent(["sensor"], Seen, { where: ({ colour }) => colour !== "grey", timeout: 2000 })
        return seen.colour
      }),
    }),
    Workflow.make("clumsy", {
      run: Effect.fnUntraced(function* (_, { step, command }) {
        yield* Effect.addFinalizer(() => note("closed"))
        yield* step("first", Effect.succeed(1), { compensate: (result) => note(`undo first ${result}`) })
        yield* step("second", Effect.void, {
          compensate: () => Effect.andThen(note("undo second"), Effect.fail("stuck")),
        })
        yield* command(
          Pan,
          { angle: 1 },
          { compensate: () => Effect.andThen(command(Pan, { angle: 0 }), note("undo pan")) },
        )
        const drop = step("drop", Effect.fail(new Dropped({ part: "bolt" })), { compensate: () => note("never") })
        yield* Effect.all([command(Grip), drop], { concurrency: "unbounded" })
      }),
    }),
    Workflow.make("buggy", { run: (_, { step }) => step("divide", Effect.die(new Error("by zero"))) }),
    Workflow.make("later", {
      run: (_, { command }) => Effect.uninterruptible(Effect.delay(command(Command.arm), 100)),
    }),
  ],
})
const live = Effect.provide(simulated(Arm))
const start = Effect.forkChild({ startImmediately: true })

it.effect("runs independent steps together, and gives its result", () =>
  Effect.gen(function* () {
    const [runtime, pubsub] = [yield* Arm.Runtime, yield* Arm.PubSub]
    const fetch = yield* start(runtime.runWorkflow("fetch", { angle: 1 }))
    yield* TestClock.adjust(10)
    yield* TestClock.adjust(700)
    assert.deepInclude(yield* runtime.positions, { shoulder_pan: 1, gripper: 1 })
    yield* Effect.forEach(["grey", "red"], (colour) => pubsub.publish(["sensor", "camera"], Seen.make({ colour })))
    assert.strictEqual(yield* Fiber.join(fetch), "red")
  }).pipe(live),
)

it.effect("compensates newest first, past a compensation that fails, and stops the steps beside the failed one", () =>
  Effect.gen(function* () {
    log.length = 0
    const runtime = yield* Arm.Runtime
    yield* runtime.run("arm")
    const error = yield* during(Effect.flip(runtime.runWorkflow("clumsy")))
    assert(error._tag === "reactor_failed")
    assert.deepStrictEqual(log, ["undo pan", "undo second", "undo first 1", "closed"])
    assert.deepStrictEqual(yield* runtime.positions, So101.model.home)
    const codec = Schema.fromJsonString(Schema.toCodecJson(ReactorFailed))
    assert.deepInclude(yield* Schema.decodeEffect(codec)(yield* Schema.encodeEffect(codec)(error)), {
      step: "drop",
      reason: { _tag: "dropped", part: "bolt", message: "" },
      compensationFailures: [{ step: "second", reason: "stuck" }],
    })
  }).pipe(live),
)

it.effect("fails on a wait that times out, on a crash, and on a bad request", () =>
  Effect.gen(function* () {
    const runtime = yield* Arm.Runtime
    const late = yield* during(Effect.flip(runtime.runWorkflow("fetch", { angle: 1 })), 4000)
    assert.nestedInclude(late, { step: "wait for sensor", "reason._tag": "wait_timeout" })
    assert.strictEqual((yield* runtime.positions).shoulder_pan, 0)
    const crash = yield* Effect.flip(runtime.runWorkflow("buggy"))
    assert.nestedInclude(crash, { step: "divide", "reason._tag": "workflow_crashed" })
    assert.strictEqual((yield* Effect.flip(runtime.runWorkflow("fetch", { angle: NaN })))._tag, "invalid_inputs")
    assert.strictEqual((yield* Effect.flip(runtime.runWorkflow("dance" as "buggy")))._tag, "unknown_workflow")
  }).pipe(live),
)

it.effect.each([
  ["a move", 300],
  ["a wait", 1500],
  ["a compensation", 2900],
] as const)("halts on a disarm during %s, and moves no more even if armed again at once", ([, millis]) =>
  Effect.gen(function* () {
    const [runtime, safety] = [yield* Arm.Runtime, yield* Arm.Safety]
    const fetch = yield* start(Effect.flip(runtime.runWorkflow("fetch", { angle: 1 })))
    yield* TestClock.adjust(millis)
    const calls = yield* driverCalls(Arm)
    yield* Effect.andThen(safety.disarm(), safety.arm)
    assert.strictEqual((yield* during(Fiber.join(fetch), 1000))._tag, "reactor_halted")
    assert.deepStrictEqual(yield* calls, ["disarm", "arm"])
  }).pipe(live),
)

it.effect("does not arm after a disarm request that came while the robot was still disarmed", () =>
  Effect.gen(function* () {
    const runtime = yield* Arm.Runtime
    const later = yield* start(Effect.flip(runtime.runWorkflow("later")))
    yield* runtime.run("disarm")
    assert.strictEqual((yield* during(Fiber.join(later), 200))._tag, "reactor_halted")
    assert.strictEqual(yield* runtime.state, "disarmed")
  }).pipe(live),
)

it.effect("cancels its commands and compensates nothing when interrupted, and has spans", () =>
  Effect.gen(function* () {
    log.length = 0
    const spans: Array<string> = []
    const tracer = Tracer.make({ span: (options) => (spans.push(options.name), new Tracer.NativeSpan(options)) })
    const runtime = yield* Arm.Runtime
    yield* runtime.run("arm")
    yield* during(runtime.runWorkflow("clumsy").pipe(Effect.timeoutOption(300), Effect.withTracer(tracer)), 300)
    assert.deepStrictEqual([log, yield* runtime.state], [["closed"], "idle"])
    assert.deepStrictEqual(spans, [
      "bb.workflow clumsy",
      "bb.step first",
      "bb.step second",
      "bb.step pan",
      "bb.command pan",
    ])
  }).pipe(live),
)
