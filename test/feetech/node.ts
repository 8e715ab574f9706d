import { Effect } from "effect"
import { spawn } from "node:child_process"

/** Starts Node on the package's source. `ended` gives its exit code and output; the Scope kills it if it still runs. */
export const startNode = Effect.fnUntraced(function* (args: ReadonlyArray<string>, env = process.env) {
  const child = yield* Effect.acquireRelease(
    Effect.sync(() => spawn(process.execPath, ["--conditions=effect-jido-source", ...args], { env })),
    (child) => Effect.sync(() => child.kill("SIGKILL")),
  )
  const output = { stdout: "", stderr: "" }
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text))
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text))
  const closed = new Promise<number | null>((resolve) => child.on("close", resolve))
  return { child, ended: Effect.promise(async () => ({ code: await closed, ...output })) }
})
