import { assert, describe, it } from "@effect/vitest"
import { Effect } from "effect"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { startNode } from "../feetech/node.ts"
import { emulatorOnPty, hasSocat, tempFolder } from "../feetech/pty.ts"

const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))
const scan = (...args: Array<string>) =>
  Effect.flatMap(startNode([bin, "feetech", "scan", ...args]), ({ ended }) => ended)

it.live("has help with an example", () =>
  Effect.gen(function* () {
    const { code, stdout } = yield* scan("--help")
    assert.strictEqual(code, 0)
    assert.match(stdout, /--port.*--ids.*--json.*effect-jido feetech scan --port/s)
  }),
)

it.live.each([
  { args: [], expected: /does not exist. Check the USB cable/ },
  { args: ["--ids", "6-1"], expected: /--ids "6-1" is not valid/ },
  { args: ["--ids", "1,254"], expected: /ids from 0 to 253/ },
  { args: ["--baud-rate", "0"], expected: /baudRate is 0/ },
])("fails in one line: $expected", ({ args, expected }) =>
  Effect.gen(function* () {
    const { code, stdout, stderr } = yield* scan("--port", join(yield* tempFolder, "tty"), ...args)
    assert.deepStrictEqual([code, stdout, stderr.trim().split("\n").length], [1, "", 1])
    assert.match(stderr, expected)
  }),
)

describe.skipIf(!hasSocat).concurrent("on a pty", () => {
  const servos = [{ id: 1, position: 1304 }, { id: 20, voltage: 12, temperature: 41 }, { id: 30 }]

  it.live("prints ids 1 to 20 as JSON, and writes nothing", () =>
    Effect.gen(function* () {
      const { path, emulator } = yield* emulatorOnPty({ servos, line: { echo: true } })
      const { code, stdout } = yield* scan("--port", path, "--json", "--timeout", "150")
      assert.strictEqual(code, 0)
      assert.deepStrictEqual(JSON.parse(stdout), [
        { id: 1, model: 777, position: 1304, voltage: 7.4, temperature: 30 },
        { id: 20, model: 777, position: 2048, voltage: 12, temperature: 41 },
      ])
      assert.isTrue((yield* emulator.takeRequests).every(({ instruction }) => instruction === "read"))
    }),
  )

  it.live("prints a table of the ids asked for", () =>
    Effect.gen(function* () {
      const { path } = yield* emulatorOnPty({ servos })
      assert.deepStrictEqual(
        (yield* scan("--port", path, "--ids", "1, 29-30", "--timeout", "500")).stdout.split("\n"),
        [
          " Id    Model  Position  Voltage  Temperature",
          "  1  STS3215      1304    7.4 V        30 °C",
          " 30  STS3215      2048    7.4 V        30 °C",
          "",
        ],
      )
    }),
  )

  it.live("says what to check on a silent bus", () =>
    Effect.gen(function* () {
      const { path } = yield* emulatorOnPty({ servos: [] })
      const { code, stderr } = yield* scan("--port", path, "--ids", "1-2")
      assert.strictEqual(code, 1)
      assert.match(stderr, /No servo answers.*power supply/)
    }),
  )
})
