import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Option, Queue, Result, Schema, Tracer } from "effect"
import { Command, Driver, Kinematics, Message, Robot, RobotModel, Simulation, So101 } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls, during, Pan, simulated, transitions } from "./rig.ts"

const model = So101.model

class Empty extends Schema.TaggedError<Empty>()("empty", {}) {}
class Camera extends Context.Service<Camera, { readonly frame: number }>()("Camera") {}

const Arm = Robot.make("arm", {
  model,
  states: ["recording", "saving"],
  categories: { sensing: 2, gripping: 1 },
  commands: [
    Pan,
    Command.home(),
    Command.moveJoints(model, { category: "gripping" }),
    Command.moveToPose(model, "gripper_frame_link"),
    Command.make("look", {
      category: "sensing",
      run: () =>
        Effect.delay(
          Camera.useSync(({ frame }) => frame),
          100,
        ),
    }),
    Command.make("dodge", { cancels: ["default"], run: (_, { joints }) => joints.moveTo({ shoulder_pan: -0.2 }) }),
    Command.make("peek", { category: "sensing", cancels: ["default"], run: () => Effect.void }),
    Command.make("stop", { cancels: "*", goal: { why: Schema.String }, run: () => Effect.void }),
    Command.make("hurry", { timeout: 200, run: (_, { joints }) => joints.moveTo({ shoulder_pan: 1 }) }),
    Command.make("fail", { nextState: "recording", run: () => Effect.fail(new Empty()) }),
    Command.make("throw", { run: (): Effect.Effect<void> => assert.fail("oops") }),
    Command.make("lie", { result: Schema.Finite, run: () => Effect.succeed(NaN) }),
    Command.make("record", { nextState: "recording", run: () => Effect.void }),
    Command.make("save", {
      allowedStates: ["recording"],
      nextState: "idle",
      run: (_, { transition }) => transition("saving").pipe(Effect.andThen(Effect.sleep(100)), Effect.as(transition)),
    }),
  ],
})
const live = (options?: Simulation.Options) =>
  Effect.provide(simulated(Arm, options).pipe(Layer.provide(Layer.succeed(Camera, { frame: 7 }))))
const armed = Effect.tap(Arm.Runtime, (runtime) => runtime.run("arm"))

describe("commands", () => {
  it.effect("gives a handle to poll and await, and tracks the state and the joints", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const heard = yield* transitions(Arm)
      const pan = yield* runtime.execute("pan", { angle: 1 })
      yield* TestClock.adjust(300)
      assert.deepStrictEqual(yield* pan.poll, Option.none())
      assert.deepStrictEqual([yield* runtime.state, yield* runtime.operationalState], ["executing", "idle"])
      assert.deepStrictEqual(yield* runtime.executing, [
        { id: pan.id, command: "pan", category: "default", goal: { angle: 1 }, startedAt: 0 },
      ])
      assert.closeTo((yield* runtime.velocities).shoulder_pan, 2.9, 0.15)
      yield* during(pan.await, 400)
      assert.deepStrictEqual(yield* pan.poll, Option.some(Result.succeed(undefined)))
      assert.deepStrictEqual(yield* runtime.positions, { ...model.home, shoulder_pan: 1 })
      assert.deepStrictEqual([yield* heard, yield* runtime.simulationMode], [["executing", "idle"], "kinematic"])
    }).pipe(live()),
  )

  it.effect("refuses with a typed error that names the cause, and starts nothing", () =>
    Effect.gen(function* () {
      const runtime = yield* Arm.Runtime
      const refusal = (name: string, goal?: unknown) => Effect.flip(runtime.execute(name as "pan", goal as never))
      assert.include(yield* refusal("pan", { angle: 1 }), { _tag: "state_not_allowed", state: "disarmed" })
      yield* runtime.run("arm")
      const events = yield* (yield* Arm.PubSub).subscribe(["command"])
      assert.strictEqual((yield* refusal("constructor"))._tag, "unknown_command")
      for (const [name, goal, words] of [
        ["pan", { angle: "left" }, /"left".*angle/],
        ["pan", { angle: 1, angel: 2 }, /angel/],
        ["pan", undefined, /angle/],
        ["pan", null, /null/],
        ["record", { fast: true }, /fast/],
        ["record", 3, /3/],
        ["arm", { force: true }, /force/],
        ["move_joints", { positions: { elbow: 1 } }, /elbow/],
        ["move_joints", { positions: { elbow_flex: 2.1 } }, /1\.69.*2\.1.*elbow_flex/],
      ] as const) {
        const error = yield* refusal(name, goal)
        assert.strictEqual(error._tag, "invalid_goal")
        assert.match(error.message, words)
      }
      assert.deepStrictEqual(yield* events.clear, [])
      assert.strictEqual(yield* runtime.run("disarm", { any: "thing" } as never), "disarmed")
      assert.strictEqual(yield* runtime.run("disarm"), "disarmed")
    }).pipe(live()),
  )

  it.effect.each([
    ["fail", "empty", "failed"],
    ["throw", "command_crashed", "failed"],
    ["lie", "command_crashed", "failed"],
    ["hurry", "command_timeout", "failed"],
  ] as const)("ends %s with %s and one final event", ([name, tag, status]) =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const events = yield* (yield* Arm.PubSub).subscribe(["command", name], { messageTypes: [Message.CommandEvent] })
      assert.strictEqual((yield* during(Effect.flip(runtime.run(name)), 1000))._tag, tag)
      assert.deepStrictEqual(
        (yield* events.clear).map(({ payload }) => payload.status),
        ["started", status],
      )
      assert.strictEqual(yield* runtime.state, "idle")
    }).pipe(live()),
  )

  it.effect.each(["handle", "runtime", "interrupt"] as const)(
    "holds the joints where they are on a cancel by %s",
    (how) =>
      Effect.gen(function* () {
        const runtime = yield* armed
        if (how === "interrupt") yield* during(Effect.timeoutOption(runtime.run("pan", { angle: 1 }), 305), 305)
        else {
          const pan = yield* runtime.execute("pan", { angle: 1 })
          yield* TestClock.adjust(305)
          yield* how === "handle" ? pan.cancel : runtime.cancel
          assert.strictEqual((yield* Effect.flip(pan.await))._tag, "command_cancelled")
        }
        const stopped = (yield* runtime.positions).shoulder_pan
        yield* TestClock.adjust(1000)
        assert.closeTo(stopped, 0.42, 0.01)
        assert.strictEqual((yield* runtime.positions).shoulder_pan, stopped)
        assert.strictEqual((yield* Effect.flip(runtime.cancel))._tag, "no_execution")
      }).pipe(live()),
  )

  it.effect("makes a span under the caller's, which ends with the outcome", () =>
    Effect.gen(function* () {
      const spans: Array<Tracer.Span> = []
      const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
      const runtime = yield* armed
      yield* Effect.flip(runtime.run("fail")).pipe(Effect.withSpan("caller"), Effect.withTracer(tracer))
      assert.deepStrictEqual(
        spans.map(({ name }) => name),
        ["caller", "bb.command fail"],
      )
      assert.strictEqual(Option.getOrThrow(spans[1]!.parent), spans[0])
      assert.strictEqual(spans[1]!.attributes.get("bb.robot"), "arm")
      assert.nestedInclude(spans[1]!.status, { "exit._tag": "Failure" })
    }).pipe(live()),
  )
})

describe("concurrency", () => {
  it.effect("runs categories side by side, up to their limits", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      yield* runtime.execute("pan", { angle: 1 })
      const [look] = yield* Effect.all([runtime.execute("look"), runtime.execute("look")])
      assert.include(yield* Effect.flip(runtime.execute("look")), { _tag: "category_full", limit: 2 })
      assert.include(yield* Effect.flip(runtime.execute("home")), { _tag: "category_full", category: "default" })
      assert.deepStrictEqual(yield* runtime.availability, {
        default: { running: 1, limit: 1 },
        sensing: { running: 2, limit: 2 },
        gripping: { running: 0, limit: 1 },
      })
      assert.strictEqual(yield* during(look.await, 100), 7)
      assert.deepStrictEqual([yield* runtime.isExecuting(), yield* runtime.isExecuting("sensing")], [true, false])
    }).pipe(live()),
  )

  it.effect("pre-empts without passing through idle, and hands the joints over", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const heard = yield* transitions(Arm)
      const pan = yield* runtime.execute("pan", { angle: 1 })
      yield* TestClock.adjust(200)
      yield* during(runtime.run("dodge"))
      assert.include(yield* Effect.flip(pan.await), { _tag: "command_cancelled", by: "dodge" })
      assert.deepStrictEqual([yield* heard, (yield* runtime.positions).shoulder_pan], [["executing", "idle"], -0.2])
    }).pipe(live()),
  )

  it.effect("cancels nothing for a command that it refuses", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      yield* Effect.all([runtime.execute("pan", { angle: 1 }), runtime.execute("look"), runtime.execute("look")])
      assert.strictEqual((yield* Effect.flip(runtime.execute("peek")))._tag, "category_full")
      assert.strictEqual((yield* Effect.flip(runtime.execute("stop", {} as never)))._tag, "invalid_goal")
      assert.lengthOf(yield* runtime.executing, 3)
      yield* runtime.run("stop", { why: "lunch" })
      assert.lengthOf(yield* runtime.executing, 0)
    }).pipe(live()),
  )

  it.effect("refuses a joint that another command has, and lets different joints move together", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const pan = yield* runtime.execute("pan", { angle: 1 })
      const error = yield* Effect.flip(runtime.run("move_joints", { positions: { gripper: 1, shoulder_pan: 0 } }))
      assert.include(error, { _tag: "joint_busy", joint: "shoulder_pan", owner: "pan" })
      yield* during(Effect.all([runtime.run("move_joints", { positions: { gripper: 1 } }), pan.await]), 700)
      assert.deepInclude(yield* runtime.positions, { gripper: 1, shoulder_pan: 1 })
    }).pipe(live()),
  )
})

describe("states", () => {
  it.effect("follows next states and mid-command transitions, which only the running command may make", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const heard = yield* transitions(Arm)
      yield* runtime.run("record")
      yield* runtime.checkAllowed(["recording"])
      assert.include(yield* Effect.flip(runtime.checkAllowed(["idle"])), { state: "recording" })
      assert.strictEqual((yield* Effect.flip(runtime.execute("home")))._tag, "state_not_allowed")
      const save = yield* runtime.execute("save")
      assert.include((yield* Effect.flip(runtime.transition("idle"))).message, "only a running command")
      const leaked = yield* during(save.await, 100)
      assert.include(
        (yield* Effect.flip(leaked("saving") as unknown as Effect.Effect<void, Error>)).message,
        '"save" has ended',
      )
      assert.deepStrictEqual(yield* heard, ["executing", "recording", "saving", "idle"])
    }).pipe(live()),
  )

  it.effect("leaves a custom state on a disarm", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      yield* runtime.transition("recording")
      assert.strictEqual((yield* Effect.flip(runtime.transition("error" as never)))._tag, "unknown_state")
      yield* runtime.run("disarm")
      assert.strictEqual((yield* Effect.flip(runtime.transition("saving")))._tag, "safety_not_armed")
      yield* runtime.run("arm")
      assert.strictEqual(yield* runtime.state, "idle")
    }).pipe(live()),
  )

  it.effect("ends waits for states that last no time at all, and keeps one deadline", () =>
    Effect.gen(function* () {
      const runtime = yield* Arm.Runtime
      yield* runtime.waitForState("disarmed")
      const states = ["armed", "idle", "executing", "recording", "disarming"] as const
      const start = Effect.forkChild({ startImmediately: true })
      const waits = yield* Effect.forEach(states, (state) => start(runtime.waitForState(state)))
      const late = yield* start(Effect.flip(runtime.waitForState("saving", { timeout: 100 })))
      yield* TestClock.adjust(60)
      yield* Effect.all([runtime.run("arm"), runtime.run("record"), runtime.run("disarm")])
      yield* Fiber.joinAll(waits)
      assert.include(yield* during(Fiber.join(late), 40), { _tag: "wait_timeout", timeoutMs: 100 })
      assert.strictEqual((yield* Effect.flip(runtime.waitForState("asleep" as never)))._tag, "unknown_state")
    }).pipe(live()),
  )
})

describe("motion", () => {
  it.effect("streams synchronised targets within the velocity and acceleration limits", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const calls = yield* (yield* Simulation.controls(Arm)).watch
      yield* during(runtime.run("move_joints", { positions: { shoulder_pan: 1.5, elbow_flex: -0.5 }, speed: 0.5 }))
      const writes = (yield* Queue.clear(calls)).flatMap((call) => (call._tag === "write" ? [call.targets] : []))
      const pan = writes.map((targets) => targets.shoulder_pan!.position)
      for (const targets of writes)
        assert.closeTo(targets.elbow_flex!.position, targets.shoulder_pan!.position / -3, 1e-12)
      const accelerations = pan.slice(2).map((at, i) => Math.abs(at - 2 * pan[i + 1]! + pan[i]!) / 0.01 ** 2)
      assert.closeTo(Math.max(...accelerations), 2.5, 1e-6)
    }).pipe(live()),
  )

  it.effect("goes to a pose, refuses one out of reach, and goes home", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      yield* during(runtime.run("move_to_pose", { target: { position: [0.25, 0.1, 0.05] } }))
      const [x, y, z] = (yield* Kinematics.forward(model, yield* runtime.positions)).gripper_frame_link.position
      assert.isBelow(Math.hypot(x - 0.25, y - 0.1, z - 0.05), 1e-4)
      const far = yield* Effect.flip(runtime.run("move_to_pose", { target: { position: [2, 0, 0] } }))
      assert.strictEqual(far._tag, "unreachable")
      yield* during(runtime.run("home"))
      assert.deepStrictEqual(yield* runtime.positions, model.home)
    }).pipe(live()),
  )

  it.effect("brings a joint that was left outside its limits back slowly", () =>
    Effect.gen(function* () {
      const runtime = yield* armed
      const home = yield* runtime.execute("home")
      yield* TestClock.adjust(50)
      assert.closeTo((yield* runtime.velocities).elbow_flex, -1, 1e-9)
      yield* during(home.await)
      assert.strictEqual((yield* runtime.positions).elbow_flex, 0)
    }).pipe(live({ positions: { elbow_flex: 1.9 } })),
  )

  it.effect("takes joint states from any sensor", () =>
    Effect.gen(function* () {
      const joints = { gripper: { position: 0.3, velocity: 0.1 }, tail: { position: 1, velocity: 0 } }
      yield* (yield* Arm.PubSub).publish(["sensor", "encoder"], Message.JointState.make({ joints }))
      assert.deepStrictEqual(yield* (yield* Arm.Runtime).positions, { ...model.home, gripper: 0.3 })
    }).pipe(live()),
  )

  it.effect("moves joints whose names are those of Object's members", () => {
    const odd = RobotModel.make({
      name: "odd",
      links: ["a", "b", "c"],
      joints: [
        { name: "__proto__", type: "continuous", parent: "a", child: "b" },
        { name: "constructor", type: "continuous", parent: "b", child: "c" },
      ],
    })
    const Odd = Robot.make("odd", { model: odd, commands: [Command.moveJoints(odd)] })
    return Effect.gen(function* () {
      const runtime = yield* Odd.Runtime
      yield* runtime.run("arm")
      yield* during(runtime.run("move_joints", { positions: JSON.parse('{"__proto__":1,"constructor":2}') }))
      assert.strictEqual(JSON.stringify(yield* runtime.positions), '{"__proto__":1,"constructor":2}')
    }).pipe(Effect.provide(simulated(Odd)))
  })
})

describe("layers", () => {
  const Left = Robot.make("twin", { model, commands: [Pan] })
  const Right = Robot.make("twin", { model, commands: [Pan] })

  it.effect("keeps two robots apart, even with one name and one Simulation", () =>
    Effect.gen(function* () {
      const [left, right] = [yield* Left.Runtime, yield* Right.Runtime]
      yield* Effect.all([left.run("arm"), right.run("arm")])
      const pan = yield* right.execute("pan", { angle: 1 })
      yield* left.run("disarm")
      yield* during(pan.await)
      assert.deepStrictEqual([(yield* left.positions).shoulder_pan, (yield* right.positions).shoulder_pan], [0, 1])
    }).pipe(Effect.provide(Layer.merge(Left.layer, Right.layer).pipe(Layer.provide(Simulation.layer())))),
  )

  it.effect("asks a replaced Safety before it moves", () => {
    const safety = Layer.mock(Left.Safety, {
      state: Effect.succeed("error" as const),
      register: () => Effect.void,
    })
    return Effect.gen(function* () {
      const calls = yield* driverCalls(Left)
      const error = yield* Effect.flip((yield* Left.Runtime).run("pan", { angle: 1 }))
      assert.include(error, { _tag: "state_not_allowed", state: "error" })
      assert.deepStrictEqual(yield* calls, [])
    }).pipe(
      Effect.provide(Left.Runtime.layer.pipe(Layer.provideMerge([safety, Left.PubSub.layer, Simulation.layer()]))),
    )
  })

  it.effect("fails to build on a driver that gives no feedback, or a simulation of other joints", () =>
    Effect.gen(function* () {
      const connection = { arm: Effect.void, disarm: Effect.void, write: () => Effect.void }
      const mute = Layer.succeed(Driver.Driver, { connect: () => Effect.succeed(connection) })
      const built = yield* Effect.flip(Layer.build(Left.layer.pipe(Layer.provide(mute))))
      assert.include(built.message, 'gave no feedback for "shoulder_pan"')
      const wrong = yield* Effect.flip(Layer.build(simulated(Left, { positions: { knee: 1 } })))
      assert.deepStrictEqual(wrong.joints, ["knee"])
    }),
  )
})

it("refuses mistakes in a definition", () => {
  const run = () => Effect.void
  const loose = (rules: Command.Rules) => Robot.make("r", { model, commands: [Command.make("c", { ...rules, run })] })
  assert.throws(() => Robot.make("r", { model, commands: [Command.make("disarm", { run })] }), /command named "disarm"/)
  assert.throws(() => Robot.make("r", { model, states: ["idle"] }), /state named "idle"/)
  assert.throws(() => Robot.make("r", { model, categories: { motion: 0 } }), /"motion" is 0/)
  assert.throws(() => Robot.make("", { model }), /needs a name/)
  assert.throws(() => Robot.make("r", { model, disarmTimeout: -1 }), /disarmTimeout is -1/)
  assert.throws(() => loose({ allowedStates: ["asleep"] }), /allowed state "asleep"/)
  assert.throws(() => loose({ allowedStates: [] }), /allowed in no state/)
  assert.throws(() => loose({ nextState: "error" }), /next state "error"/)
  assert.throws(() => loose({ cancels: ["motion"] }), /category "motion"/)
  assert.throws(() => Command.moveToPose(model, "hand" as never), /no link "hand"/)
})
