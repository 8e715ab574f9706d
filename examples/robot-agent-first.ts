// A first robot agent: signals arm the robot and run its commands.
import { Console, Effect, Layer, Schema } from "effect"
import { Agent, Jido, Signal } from "effect-jido"
import { Command, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"

const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})

const Arm = Robot.make("arm", { model: So101.model, commands: [Pan, Command.home()] })

const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })] })

const program = Effect.gen(function* () {
  const operator = yield* Jido.startAgent(Operator, { id: "main" })
  const runtime = yield* Arm.Runtime

  // `cast` does not wait. The mailbox keeps the order, so the robot is armed before it pans.
  yield* operator.cast(Signal.make("bb.command.execute", { command: "arm" }))
  const { result, state } = yield* operator.call(
    Signal.make("bb.command.execute", { command: "pan", goal: { angle: 0.3 } }),
  )
  yield* Console.log(`Ran ${result.command} to ${state.robot.lastJointState?.positions.shoulder_pan} rad.`)
  yield* Console.log(`The safety state is ${state.robot.safetyState}, and the robot is ${yield* runtime.state}.`)

  yield* operator
    .call(Signal.make("bb.command.execute", { command: "pan", goal: { angle: 3 } }))
    .pipe(Effect.catchTag("command_failed", ({ reason }) => Console.log(`${reason._tag}: ${reason.message}`)))

  yield* operator.call(Signal.make("bb.command.execute", { command: "home" }))
  const last = yield* operator.call(Signal.make("bb.command.execute", { command: "disarm" }))
  yield* Console.log(`The robot is ${last.result.outcome}.`)
})

await Effect.runPromise(Effect.provide(program, [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]))
