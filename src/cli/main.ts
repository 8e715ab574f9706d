import * as NodeChildProcessSpawner from "@effect/platform-node-shared/NodeChildProcessSpawner"
import * as NodeFileSystem from "@effect/platform-node-shared/NodeFileSystem"
import * as NodePath from "@effect/platform-node-shared/NodePath"
import * as NodeStdio from "@effect/platform-node-shared/NodeStdio"
import * as NodeTerminal from "@effect/platform-node-shared/NodeTerminal"
import * as CliError from "effect/cli/CliError"
import * as Command from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import { createRequire } from "node:module"

const { version } = createRequire(import.meta.url)("../../package.json") as { readonly version: string }

const commands = {
  urdf: async () => (await import("./urdf.ts")).urdf,
  feetech: async () => (await import("./feetech.ts")).feetech,
}

/** Loads only the command that was asked for, and all of them for help or a name that we do not know. */
const load = (name: string | undefined) => {
  const all = Object.entries(commands)
  const asked = all.filter(([key]) => key === name)
  return Effect.promise(() => Promise.all((asked.length > 0 ? asked : all).map(([, loader]) => loader())))
}

const platform = Layer.provideMerge(
  NodeChildProcessSpawner.layer,
  Layer.mergeAll(NodeFileSystem.layer, NodePath.layer, NodeStdio.layer, NodeTerminal.layer),
)

const oneLine = (error: unknown): string =>
  (Predicate.hasProperty(error, "message") ? String(error.message) : String(error)).replace(/\s*\n\s*/g, " ")

const fail = (line: string): Effect.Effect<void> =>
  Effect.andThen(
    Console.error(`effect-jido: ${line}`),
    Effect.sync(() => {
      process.exitCode = 1
    }),
  )

/** Runs the `effect-jido` command. A mistake becomes one line on standard error and exit code 1. */
export const main = (args: ReadonlyArray<string>): Effect.Effect<void> =>
  Effect.gen(function* () {
    const root = Command.make("effect-jido").pipe(
      Command.withDescription("Typed, stateful agents for Effect, and robots that they can drive safely."),
      Command.withExamples([{ command: "effect-jido demo", description: "Watch an agent drive a simulated arm" }]),
      Command.withSubcommands(yield* load(args[0])),
    )
    yield* Command.runWith(root, { version, renderErrors: false })(args)
  }).pipe(
    Effect.catch((error) => {
      if (!CliError.isCliError(error) || error._tag !== "ShowHelp") return fail(oneLine(error))
      if (error.errors.length === 0) return Effect.void
      return fail(`${error.errors.map(oneLine).join(" ")} (see "${error.commandPath.join(" ")} --help")`)
    }),
    Effect.provide(platform),
  )
