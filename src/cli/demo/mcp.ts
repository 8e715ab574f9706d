// `effect-jido demo --mcp`.
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import type * as Stdio from "effect/Stdio"
import { createRequire } from "node:module"
import { AgentMcp, Tools } from "../../ai/index.ts"
import { type Demo, type DemoOptions, withDemo } from "./setup.ts"

const { version } = createRequire(import.meta.url)("../../../package.json") as { readonly version: string }

const server = ({ robot, definition, main }: Demo) =>
  AgentMcp.layerStdio(definition, {
    id: main.id,
    name: "effect-jido-demo",
    version,
    instructions: `A simulated ${robot.model.name}. It starts disarmed: call arm before a move, and disarm when you are done.`,
    // Nobody else is there to arm it, and it is simulated.
    tools: [Tools.fromRobot(robot, { arm: true })],
  })

/** Serves the simulated robot to an MCP client until standard input ends. Standard output has only the protocol. */
export const serveMcp = (model: DemoOptions["model"]): Effect.Effect<never, unknown, Stdio.Stdio> =>
  withDemo({ model }, (demo) => Layer.launch(server(demo))).pipe(Effect.provideService(Logger.LogToStderr, true))
