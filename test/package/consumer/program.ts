// Imports little of the package itself, so that the compiler has to find its own way to each type.
import { Effect } from "effect"
import { Jido, Signal } from "effect-jido"
import { Arm, Operator, Order } from "./agents.js"

export const order = Jido.startAgent(Order)
export const call = Effect.map(order, (server) => server.call)
export const runtime = Effect.service(Arm.Runtime)
export const panned = Effect.flatMap(Jido.agent(Operator, "main"), (server) =>
  server.call(Signal.make("bb.command.execute", { command: "pan", goal: { angle: 1 } })),
)
