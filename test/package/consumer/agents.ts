// What a library built on the package exports. The compiler must be able to name every type in it.
import { Effect, Layer, Schema, Stream } from "effect"
import { Action, Agent, Directive, Dispatch, Jido, Plugin, Sensor, Signal, Strategy, withDefault } from "effect-jido"
import { Command, Robot, RobotPlugin, SafetyAware, Simulation, So101 } from "effect-jido/robot"

export const Status = { status: withDefault(Schema.Literals(["open", "paid"]), "open") }
export const Audit = Directive.make("audit", {
  data: { line: Schema.String },
  interpret: ({ line }) => Effect.log(line),
})
export const Pager = Dispatch.adapter("pager", { deliver: ({ type }) => Effect.log(type) })
export const paid = Signal.make("order.paid", { total: 3 })
export const Pulse = Sensor.make("pulse", { signals: Stream.make(paid) })
export const machine = Strategy.stateMachine({ transitions: { open: ["paid"], paid: [] } })

export const Pay = Action.make("pay", {
  params: { total: Schema.Finite },
  state: Status,
  timeout: "1 second",
  run: () =>
    Effect.succeed(
      Action.outcome({
        state: { status: "paid" },
        directives: [Audit({ line: "paid" }), Directive.emit(paid, { to: [Pager(), Dispatch.bus] })],
      }),
    ),
})
export const instruction = Pay({ total: 1 })
export const Billing = Plugin.make("billing", {
  config: { rate: withDefault(Schema.Finite, 1) },
  state: Status,
  routes: { "bill.*": Pay },
})
export const Order = Agent.make("order", {
  state: Status,
  routes: { "order.paid": Agent.route(Pay, { when: ({ total }) => total > 0 }) },
  plugins: [Billing],
  sensors: [Pulse],
  strategy: machine,
})
export const { cmd, create, handle } = Order

export const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})
export const Arm = Robot.make("arm", { model: So101.model, commands: [Pan, Command.home()] })
export const Guarded = SafetyAware.guard(Pay, { robot: Arm })
export const Operator = Agent.make("operator", {
  state: Status,
  routes: { pay: Guarded },
  plugins: [RobotPlugin.make({ robot: Arm })],
})
export const Simulated = Arm.layer.pipe(Layer.provide(Simulation.layer()))
export const Durable = Jido.layerDurable({ agents: [Order, Operator], uses: [Audit, Pager] })
