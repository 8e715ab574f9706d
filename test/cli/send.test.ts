import { assert, describe, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Jido } from "effect-jido"
import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { Counter } from "../fixtures.ts"
import { inJido, serve } from "../http/rig.ts"

const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))

const send = (args: ReadonlyArray<string>, JIDO_TOKEN = "") =>
  Effect.callback<{ code: unknown; stdout: string; stderr: string }>((resume) => {
    execFile(
      process.execPath,
      [bin, "send", ...args],
      { env: { ...process.env, JIDO_TOKEN } },
      (error, stdout, stderr) => resume(Effect.succeed({ code: error?.code ?? 0, stdout, stderr })),
    )
  })

describe("effect-jido send", () => {
  it.live("takes the URL of the agent, of its signals or of its server, and prints the agent", () =>
    Effect.gen(function* () {
      yield* Jido.startAgent(Counter, { id: "a b" })
      const { url } = yield* serve({ token: Redacted.make("t"), prefix: "/jido" })
      const cast = yield* send([`${url}/agents/a%20b/signals`, "counter.increment", "--async"], "t")
      assert.deepStrictEqual(cast, { code: 0, stdout: "", stderr: "" })
      yield* send([url.replace("http://", ""), "counter.increment"], "t\n")
      const { stdout } = yield* send([`${url}/agents/a b`, "counter.increment", '{"amount":10}'], "t")
      assert.deepStrictEqual(JSON.parse(stdout), {
        id: "a b",
        name: "counter",
        state: { count: 12 },
        result: { count: 12 },
      })
    }).pipe(inJido),
  )

  it.live("gives one line and exit code 1 for each mistake", () =>
    Effect.gen(function* () {
      for (const id of ["a", "b"]) yield* Jido.startAgent(Counter, { id })
      const [{ url }, guarded] = [yield* serve(), yield* serve({ token: Redacted.make("t") })]
      const cases = [
        [[`${url}/agents/a`, "counter.increment", '{"amount":"x"}'], /invalid_params: .*"amount"/],
        [[`${url}/agents/a`, "counter.increment", "{amount:1}"], /The data is not JSON/],
        [[url, "counter.increment"], /2 open agents.*"a", "b"/],
        [[guarded.url, "counter.increment"], /unauthorized: Set JIDO_TOKEN/],
        [["http://", "counter.increment"], /is not a URL/],
      ] as const
      for (const [args, line] of cases) {
        const { code, stdout, stderr } = yield* send(args)
        assert.deepStrictEqual([code, stdout, stderr.trimEnd().split("\n").length], [1, "", 1])
        assert.match(stderr, line)
      }
    }).pipe(inJido),
  )
})
