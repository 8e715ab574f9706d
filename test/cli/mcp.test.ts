import { Client } from "@modelcontextprotocol/sdk/client/index.js"
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js"
import { spawnSync } from "node:child_process"
import { tmpdir } from "node:os"
import { assert, describe, it, onTestFinished } from "vitest"
import { bin, runIn } from "./run.ts"

describe("effect-jido demo --mcp", () => {
  it("lets the official client list the tools and move the simulated robot", async () => {
    const client = new Client({ name: "test", version: "1" })
    const errors: Array<Error> = []
    // oxlint-disable-next-line unicorn/prefer-add-event-listener -- The client is no EventTarget.
    client.onerror = (error) => errors.push(error)
    await client.connect(new StdioClientTransport({ command: process.execPath, args: [bin, "demo", "--mcp"] }))
    onTestFinished(() => client.close())
    const call = (name: string, params = {}): Promise<any> => client.callTool({ name, arguments: params })

    const names = (await client.listTools()).tools.map(({ name }) => name)
    assert.includeMembers(names, ["arm", "disarm", "move_joints", "pick_and_place", "get_agent_state"])
    const move = () => call("move_joints", { positions: { shoulder_pan: 0.5 } })
    assert.isTrue((await move()).isError)
    await call("arm")
    assert.isFalse((await move()).isError)
    assert.closeTo((await call("get_robot_state")).structuredContent.joints[0].position, 0.5, 0.01)
    await call("disarm")
    assert.strictEqual((await call("get_agent_state")).structuredContent.state.robot.safetyState, "disarmed")
    assert.deepStrictEqual(errors, [])
  })

  it("prints only the protocol, and exits with the robot stopped when its input ends", () => {
    const clientInfo = { name: "pipe", version: "1" }
    const input = [
      { id: 1, method: "initialize", params: { protocolVersion: "2025-06-18", capabilities: {}, clientInfo } },
      { method: "notifications/initialized" },
      { id: 2, method: "tools/call", params: { name: "arm" } },
      { id: 3, method: "tools/call", params: { name: "home", arguments: { speed: 0.001 } } },
      {
        id: 4,
        method: "tools/call",
        params: { name: "move_joints", arguments: { positions: { shoulder_pan: 1 }, speed: 0.001 } },
      },
    ].map((message) => `${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`)
    const { status, stdout } = spawnSync(process.execPath, [bin, "demo", "--mcp", "--log-level", "all"], {
      input: input.join(""),
      encoding: "utf8",
      timeout: 25_000,
      env: { ...process.env, JIDO_DEBUG: "verbose" },
    })
    const replies = stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line))
    assert.strictEqual(status, 0)
    assert.includeMembers(
      replies.map(({ id }) => id),
      [1, 2, 3, 4],
    )
    assert.isTrue(replies.find(({ id }) => id === 4).result.isError)
  })

  it("is not for a real arm", () => {
    const { status, stdout, stderr } = runIn(tmpdir(), "demo", "--mcp", "--port", "unused")
    assert.deepStrictEqual([status, stdout], [1, ""])
    assert.include(stderr, "--mcp")
  })
})
