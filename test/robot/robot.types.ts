import { Context, Effect, Layer, Schema } from "effect"
import {
  Command,
  Component,
  type Driver,
  type DriverError,
  type Joints,
  Message,
  Parameter,
  Robot,
  type RobotModel,
  Simulation,
  So101,
  Workflow,
  type WorkflowCrashed,
} from "effect-jido/robot"
import { expectTypeOf } from "vitest"

const model = So101.model
class Camera extends Context.Service<Camera, { readonly frame: number }>()("Camera") {}
class Lamp extends Context.Service<Lamp, { readonly off: Effect.Effect<void> }>()("Lamp") {}
class Blind extends Schema.TaggedError<Blind>()("blind", {}) {}

const Speed = Parameter.make("speed", { schema: Schema.Finite, default: 1 })
const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})
const Look = Command.make("look", {
  category: "sensing",
  nextState: "watching",
  run: () => Camera.use(({ frame }) => (frame > 0 ? Effect.succeed(frame) : Effect.fail(new Blind()))),
})
const Scan = Workflow.make("scan", {
  inputs: { angle: Schema.Finite },
  run: Effect.fnUntraced(function* ({ angle }, { command, waitForState, parameters }) {
    yield* command(Pan, { angle: angle * (yield* parameters.get(Speed)) })
    yield* waitForState("idle")
    return String(yield* command(Look))
  }),
})
const Light = Component.make("light", {
  kind: "actuator",
  run: ({ safety, path }) => safety.register({ path, disarm: Lamp.use(({ off }) => off) }),
})

export const Arm = Robot.make("arm", {
  model,
  commands: [Pan, Look, Command.home(), Command.moveJoints(model), Command.moveToPose(model, "gripper_frame_link")],
  workflows: [Scan],
  components: [Light],
  parameters: [Speed],
  states: ["watching"],
  categories: { sensing: 2 },
})
const Plain = Robot.make("plain", { model, commands: [Pan] })

expectTypeOf(Plain.layer).toEqualTypeOf<Layer.Layer<Robot.Services<"plain">, DriverError, Driver.Driver>>()
expectTypeOf<Layer.Services<typeof Arm.layer>>().toEqualTypeOf<Driver.Driver | Camera | Lamp>()
expectTypeOf(Arm).toExtend<Robot.Any>()

export const typed = Effect.gen(function* () {
  const runtime = yield* Arm.Runtime
  expectTypeOf(yield* runtime.run("arm")).toEqualTypeOf<"armed">()
  expectTypeOf(yield* (yield* runtime.execute("look")).await).toEqualTypeOf<number>()
  expectTypeOf(yield* runtime.runWorkflow("scan", { angle: 1 })).toEqualTypeOf<string>()
  expectTypeOf(yield* runtime.positions).toEqualTypeOf<RobotModel.Positions<So101.JointName>>()
  expectTypeOf(yield* runtime.state).toEqualTypeOf<
    "disarmed" | "disarming" | "error" | "idle" | "executing" | "watching"
  >()
  expectTypeOf(yield* runtime.parameters.get(Speed)).toEqualTypeOf<number>()
  expectTypeOf<keyof Effect.Success<typeof runtime.availability>>().toEqualTypeOf<"default" | "sensing">()

  expectTypeOf<Extract<Command.Error<typeof Look>, Blind | Joints.MoveError>["_tag"]>().toEqualTypeOf<
    "blind" | "safety_disarmed"
  >()
  yield* Effect.catchTag(runtime.run("look"), "blind", () => Effect.void)
  yield* Effect.catchTag(runtime.runWorkflow("scan", { angle: 1 }), "reactor_failed", ({ reason }) => {
    expectTypeOf<Extract<typeof reason, Blind | WorkflowCrashed>>().toEqualTypeOf<Blind | WorkflowCrashed>()
    return Effect.void
  })

  // @ts-expect-error an error of another command
  yield* Effect.catchTag(runtime.run("pan", { angle: 1 }), "blind", () => Effect.void)
  // @ts-expect-error no such command
  yield* runtime.execute("dance")
  // @ts-expect-error the goal is missing
  yield* runtime.execute("pan")
  // @ts-expect-error the goal has the wrong type
  yield* runtime.execute("pan", { angle: "1" })
  // @ts-expect-error this command takes no goal
  yield* runtime.execute("look", { angle: 1 })
  // @ts-expect-error no such joint
  yield* runtime.execute("move_joints", { positions: { knee: 1 } })
  // @ts-expect-error no such workflow
  yield* runtime.runWorkflow("dance")
  // @ts-expect-error wrong inputs
  yield* runtime.runWorkflow("scan", {})
  // @ts-expect-error no such state
  yield* runtime.waitForState("asleep")
  // @ts-expect-error only Safety enters its own states
  yield* runtime.transition("error")
  // @ts-expect-error wrong value
  yield* runtime.parameters.set(Speed, "fast")
})

export const untyped = Effect.fnUntraced(function* (robot: Robot.Any, name: string, data: unknown) {
  const runtime = yield* robot.Runtime
  expectTypeOf(yield* runtime.run(name, data)).toEqualTypeOf<unknown>()
  expectTypeOf(yield* runtime.runWorkflow(name, data)).toEqualTypeOf<unknown>()
  yield* runtime.waitForState(name)
})

const Kneel = Command.make("kneel", { run: (_, { joints }) => joints.moveTo({ knee: 1, gripper: 0 }) })
const Doze = Command.make("doze", { run: (_, { transition }) => transition("asleep") })
// @ts-expect-error the robot lacks the joint
Robot.make("r", { model, commands: [Pan, Kneel] })
// @ts-expect-error the robot lacks the joint, even beside a command that moves all joints
Robot.make("r", { model, commands: [Command.home(), Kneel] })
// @ts-expect-error the robot lacks the state
Robot.make("r", { model, commands: [Doze] })
// @ts-expect-error the robot lacks the category
Robot.make("r", { model, commands: [Look], states: ["watching"] })
// @ts-expect-error the robot lacks a command of the workflow
Robot.make("r", { model, commands: [Pan], workflows: [Scan], parameters: [Speed] })
// @ts-expect-error the robot lacks the parameter
Robot.make("r", { model, commands: [Pan, Look], workflows: [Scan], states: ["watching"], categories: { sensing: 1 } })
// @ts-expect-error the robot lacks the state of a command that is written in place
Robot.make("r", { model, commands: [Command.make("nap", { nextState: "asleep", run: () => Effect.void })] })
// @ts-expect-error the result does not fit its schema
Command.make("count", { result: Schema.Finite, run: () => Effect.succeed("one") })
// @ts-expect-error the goal of a step
Workflow.make("w", { run: (_, { command }) => command(Pan, { angel: 1 }) })
// @ts-expect-error no such link
Command.moveToPose(model, "hand")

// `Effect.fn` keeps its argument types, with or without a goal.
Command.make("bare", {
  run: Effect.fnUntraced(function* (_, context) {
    expectTypeOf(context).toEqualTypeOf<Command.Context>()
  }),
})
Command.make("full", {
  goal: { angle: Schema.FiniteFromString },
  run: Effect.fn("full")(function* (goal, context) {
    expectTypeOf(goal).toEqualTypeOf<{ readonly angle: number }>()
    expectTypeOf(context).toEqualTypeOf<Command.Context>()
  }),
})
Workflow.make("bare", {
  run: Effect.fnUntraced(function* (_, context) {
    expectTypeOf(context).toEqualTypeOf<Workflow.Context>()
  }),
})
Component.make("bare", {
  kind: "sensor",
  run: Effect.fnUntraced(function* (context) {
    expectTypeOf(context).toEqualTypeOf<Component.Context>()
  }),
})

// Parts that are written in place take no types from their surroundings.
export const Inline = Robot.make("inline", {
  model,
  commands: [Command.make("rest", { run: () => Effect.void }), Command.home()],
  workflows: [Workflow.make("w", { run: (_, { step }) => step("one", Effect.succeed(1)) })],
  components: [
    Component.make("idle", { kind: "sensor", run: () => Effect.void }),
    Component.threshold("hot", { path: [], messageType: Message.JointState, value: () => 1, max: 2 }),
  ],
})
expectTypeOf<Layer.Services<typeof Inline.layer>>().toEqualTypeOf<Driver.Driver>()
// @ts-expect-error this command takes no goal
Inline.Runtime.use((runtime) => runtime.run("rest", { hours: 8 }))
// @ts-expect-error this workflow takes no inputs
Inline.Runtime.use((runtime) => runtime.runWorkflow("w", { hours: 8 }))

// A model read at run time has any joint.
declare const parsed: RobotModel.RobotModel
Robot.make("r", { model: parsed, commands: [Kneel, Command.moveJoints(parsed)] })

const PlainLive = Plain.layer.pipe(Layer.provide(Simulation.layer()))
void Effect.runPromise(Effect.provide(Plain.Safety, PlainLive))
// @ts-expect-error another robot's Layer
void Effect.runPromise(Effect.provide(Arm.Safety, PlainLive))
// @ts-expect-error no Driver
void Effect.runPromise(Effect.provide(Plain.Safety, Plain.layer))
