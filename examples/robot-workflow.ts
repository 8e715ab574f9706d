// A pick-and-place workflow with no agent. The second time the bin is full, and the part is put back.
import { Console, Effect, Layer, Schema } from "effect"
import { Command, Robot, Simulation, So101, Workflow } from "effect-jido/robot"

class BinFull extends Schema.TaggedError<BinFull>()("bin_full", { message: Schema.String }) {}

const Swing = Command.make("swing", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) =>
    Effect.andThen(joints.moveTo({ shoulder_pan: angle }), Console.log(`  swung to ${angle}`)),
})

const Jaw = Command.make("jaw", {
  category: "hand",
  goal: { open: Schema.Boolean },
  run: ({ open }, { joints }) =>
    Effect.andThen(joints.moveTo({ gripper: open ? 0.3 : 0 }), Console.log(`  jaw ${open ? "opened" : "closed"}`)),
})

const Place = Workflow.make("place", {
  inputs: { from: Schema.Finite, to: Schema.Finite, room: Schema.Int },
  run: Effect.fnUntraced(function* ({ from, to, room }, { command, step }) {
    yield* Effect.all([command(Swing, { angle: from }), command(Jaw, { open: true })], { concurrency: "unbounded" })
    yield* command(Jaw, { open: false }, { compensate: () => command(Jaw, { open: true }) })
    yield* command(Swing, { angle: to }, { compensate: () => command(Swing, { angle: from }) })
    yield* step("check bin", room > 0 ? Effect.void : Effect.fail(new BinFull({ message: "The bin is full." })))
    yield* command(Jaw, { open: true })
    return { room: room - 1 }
  }),
})

const Arm = Robot.make("arm", {
  model: So101.model,
  commands: [Swing, Jaw],
  categories: { hand: 1 },
  workflows: [Place],
})

const program = Effect.gen(function* () {
  const runtime = yield* Arm.Runtime
  yield* runtime.run("arm")
  const { room } = yield* runtime.runWorkflow("place", { from: -0.1, to: 0.1, room: 1 })
  yield* Console.log(`Placed. There is room for ${room} more.`)
  yield* Effect.catchTag(runtime.runWorkflow("place", { from: -0.1, to: 0.1, room }), "reactor_failed", ({ message }) =>
    Console.log(message),
  )
})

await Effect.runPromise(Effect.provide(program, Arm.layer.pipe(Layer.provide(Simulation.layer()))))
