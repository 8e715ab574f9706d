// An agent reacts to what its robot publishes: transitions, safety errors and a parameter's changes.
import { Console, Effect, Layer, Schema, Stream } from "effect"
import { Action, Agent, Jido, Plugin, Signal, withDefault } from "effect-jido"
import { Message, Parameter, PubSubBridge, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"

const Grip = Parameter.make("grip.force", { schema: Schema.Finite, default: 1 })
const Arm = Robot.make("arm", { model: So101.model, parameters: [Grip] })

const OnTransition = Action.make("on_transition", {
  params: PubSubBridge.params(Message.Transition),
  run: ({ robot, message: { payload } }) => Console.log(`${robot} went from ${payload.from} to ${payload.to}`),
})

const OnArmed = Action.make("on_armed", {
  params: PubSubBridge.params(Message.Transition),
  run: () => Console.log("  Stand clear."),
})

const OnError = Action.make("on_error", {
  params: PubSubBridge.params(Message.HardwareError),
  run: ({ message: { payload } }) => Console.log(`${payload.path.join("/")} reports: ${String(payload.error)}`),
})

const Changes = { changes: withDefault(Schema.Int, 0) }

const OnParameter = Action.make("on_parameter", {
  params: PubSubBridge.params(Message.ParameterChanged),
  state: Changes,
  run: ({ message: { payload } }, { state }) =>
    Effect.as(Console.log(`${payload.name} is now ${String(payload.to)}`), { changes: state.changes + 1 }),
})

const Watcher = Plugin.make("watcher", {
  state: Changes,
  routes: {
    "bb.state.transition": [
      OnTransition,
      Agent.route(OnArmed, { when: ({ message }) => message.payload.to === "armed" }),
    ],
    "bb.safety.error": OnError,
    "bb.parameter.changed": OnParameter,
  },
})

const Operator = Agent.make("operator", {
  plugins: [RobotPlugin.make({ robot: Arm, topics: [["state_machine"], ["safety", "error"], ["param"]] }), Watcher],
})

const program = Effect.gen(function* () {
  const operator = yield* Jido.startAgent(Operator)
  yield* operator.call(Signal.make("bb.command.execute", { command: "arm" }))
  yield* (yield* Arm.Safety).reportError(["gripper"], "overheated")
  yield* (yield* Arm.Runtime).parameters.set(Grip, 0.5)
  yield* Stream.runHead(Stream.filter(operator.changes, ({ state }) => state.watcher.changes > 0))
  const { safetyState, lastSafetyError } = (yield* operator.agent).state.robot
  yield* Console.log(`Cached: ${safetyState}, after an error at ${lastSafetyError?.path.join("/")}`)
})

await Effect.runPromise(Effect.provide(program, [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]))
