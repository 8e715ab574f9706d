// An agent runs a workflow: first from a signal, then from an action that decides on the inputs.
import { Console, Effect, Layer, Schema } from "effect"
import { Action, Agent, Jido, Signal } from "effect-jido"
import { Command, Robot, RobotActions, RobotPlugin, Simulation, So101, Workflow } from "effect-jido/robot"

const MoveTo = Command.moveToPose(So101.model, "gripper_frame_link")
const Jaw = Command.make("jaw", {
  goal: { open: Schema.Boolean },
  run: ({ open }, { joints }) => joints.moveTo({ gripper: open ? 0.1 : 0 }),
})

const Point = Schema.Tuple([Schema.Finite, Schema.Finite, Schema.Finite])

const PickAndPlace = Workflow.make("pick_and_place", {
  inputs: { pick: Point, place: Point },
  run: Effect.fnUntraced(function* ({ pick, place }, { command }) {
    yield* command(MoveTo, { target: { position: pick } }, { name: "reach" })
    const letGo = () => Effect.andThen(command(Jaw, { open: true }), Console.log("Let go of the block."))
    yield* command(Jaw, { open: false }, { compensate: letGo })
    yield* command(MoveTo, { target: { position: place } }, { name: "carry" })
    yield* command(Jaw, { open: true })
    return { placedAt: place }
  }),
})

const Arm = Robot.make("arm", { model: So101.model, commands: [MoveTo, Jaw], workflows: [PickAndPlace] })
const { Reactor } = RobotActions.make(Arm)

const bins = { near: [0.35, 0.05, 0.2], far: [2, 0, 0.2] } as const

const Sort = Action.make("sort", {
  params: { bin: Schema.Literals(["near", "far"]) },
  run: ({ bin }) =>
    Action.run(Reactor({ reactor: "pick_and_place", inputs: { pick: [0.35, 0, 0.2], place: bins[bin] } })),
})

const Sorter = Agent.make("sorter", { plugins: [RobotPlugin.make({ robot: Arm })], routes: { "block.sort": Sort } })

const program = Effect.gen(function* () {
  const sorter = yield* Jido.startAgent(Sorter)
  yield* sorter.call(Signal.make("bb.command.execute", { command: "arm" }))

  const inputs = { pick: bins.near, place: [0.35, 0, 0.2] } as const
  const { result } = yield* sorter.call(Signal.make("bb.reactor.run", { reactor: "pick_and_place", inputs }))
  yield* Console.log(`Placed at ${result.result.placedAt.join(", ")}.`)

  yield* sorter.call(Signal.make("block.sort", { bin: "far" })).pipe(
    Effect.catchTags({
      reactor_failed: ({ step, reason }) => Console.log(`The step "${step}" failed: ${reason._tag}.`),
      reactor_halted: () => Console.log("A disarm halted it."),
    }),
  )
})

await Effect.runPromise(Effect.provide(program, [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]))
