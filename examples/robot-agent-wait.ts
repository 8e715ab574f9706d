// Waiting for a robot's state: in a turn, which holds the agent, or by reacting to the transition, which does not.
import { Console, Effect, Layer, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { Command, Message, PubSubBridge, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"

const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})
const Arm = Robot.make("arm", { model: So101.model, commands: [Pan] })

const Progress = { status: withDefault(Schema.String, "working") }

const OnIdle = Action.make("on_idle", {
  params: PubSubBridge.params(Message.Transition),
  state: Progress,
  run: () => Effect.as(Console.log("The robot is idle again."), { status: "completed" }),
})

const Ping = Action.make("ping", { run: () => Console.log("The agent answers while the arm moves.") })

const Operator = Agent.make("operator", {
  state: Progress,
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: {
    "bb.state.transition": Agent.route(OnIdle, { when: ({ message }) => message.payload.to === "idle" }),
    ping: Ping,
  },
})

const program = Effect.gen(function* () {
  const operator = yield* Jido.startAgent(Operator)
  yield* operator
    .call(Signal.make("bb.state.wait", { target: "idle", timeout: "50 millis" }))
    .pipe(Effect.catchTag("timeout", ({ message }) => Console.log(message)))

  // The agent is held by the wait, so someone else arms the robot.
  yield* Effect.forkChild(Effect.delay((yield* Arm.Safety).arm, "50 millis"))
  const { result, state } = yield* operator.call(Signal.make("bb.state.wait", { target: "idle" }))
  yield* Console.log(`The robot is ${result.state}, and the cached safety state is ${state.robot.safetyState}.`)

  yield* operator.call(Signal.make("bb.command.execute", { command: "pan", goal: { angle: 0.5 }, background: true }))
  yield* operator.call(Signal.make("ping"))
  yield* operator.awaitCompletion({ timeout: "30 seconds" })
})

await Effect.runPromise(Effect.provide(program, [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]))
