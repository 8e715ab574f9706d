// Two arms in one application. A fault disarms the left one in mid-move, and the right one goes on.
import { Console, Effect, Layer } from "effect"
import { Command, Robot, Simulation, So101 } from "effect-jido/robot"

const commands = [Command.moveJoints(So101.model)]
const Left = Robot.make("left", { model: So101.model, commands })
const Right = Robot.make("right", { model: So101.model, commands })

const program = Effect.gen(function* () {
  const [left, right] = [yield* Left.Runtime, yield* Right.Runtime]
  const report = Effect.forEach(Object.entries({ left, right }), ([name, runtime]) =>
    Effect.flatMap(Effect.all([runtime.state, runtime.positions]), ([state, { shoulder_pan }]) =>
      Console.log(`  ${name}: ${state} at ${shoulder_pan.toFixed(2)} rad`),
    ),
  )

  yield* Effect.all([left.run("arm"), right.run("arm")])
  const goal = { positions: { shoulder_pan: 1.5 }, speed: 0.4 }
  const [leftMove, rightMove] = [yield* left.execute("move_joints", goal), yield* right.execute("move_joints", goal)]

  yield* Effect.sleep("600 millis")
  yield* (yield* Simulation.controls(Left)).fault({ joint: "shoulder_pan", reason: "overheated" })
  yield* Console.log(`The left move ended with ${(yield* Effect.flip(leftMove.await))._tag}.`)
  yield* report

  yield* rightMove.await
  yield* Console.log("The right move arrived.")
  yield* report
})

const Robots = Layer.merge(Left.layer, Right.layer).pipe(Layer.provideMerge(Simulation.layer()))

await Effect.runPromise(Effect.provide(program, Robots))
