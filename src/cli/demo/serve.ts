// `effect-jido demo --serve PORT`.
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as HttpServer from "effect/http/HttpServer"
import * as JidoHttp from "../../http/JidoHttp.ts"
import type { Jido } from "../../index.ts"
import { tokenFromEnvironment } from "../token.ts"
import type { Demo } from "./setup.ts"

const signals = ["bb.command.execute", "bb.reactor.run", "bb.state.wait", "demo.*"]

const welcome = ({ robot, plan }: Demo, url: string, guarded: boolean): string => {
  const send = (data: object) => `  effect-jido send ${url}/agents/main bb.command.execute '${JSON.stringify(data)}'`
  const { name: joint } = plan.swing
  const position = Number(plan.stride(plan.swing, robot.model.home[joint]!, 0.5).toPrecision(3))
  return [
    `Serving the agent "main" and its simulated ${robot.model.name} at ${url}`,
    guarded ? "Requests need the bearer token in JIDO_TOKEN." : "Any program on this machine can drive it.",
    "",
    send({ command: "arm" }),
    send({ command: "move_joint", goal: { joint, position } }),
    send({ command: "disarm" }),
    "",
    `${url}/openapi.json describes the rest. Ctrl-C disarms and stops.`,
  ].join("\n")
}

/** Keeps the demo behind the HTTP layer, on loopback, until it is interrupted. */
export const serve = Effect.fnUntraced(function* (
  demo: Demo,
  port: number,
): Effect.fn.Return<never, unknown, Jido.Jido> {
  const token = yield* tokenFromEnvironment
  const server = JidoHttp.layer({ port, token, open: [{ agent: demo.definition, ids: ["main"], signals }] })
  const announce = (url: string) => Console.log(welcome(demo, url.replace(/\/$/, ""), token !== undefined))
  return yield* Effect.provide(Effect.andThen(HttpServer.addressFormattedWith(announce), Effect.never), server)
})
