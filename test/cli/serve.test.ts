import { CloudEvent, emitterFor, httpTransport, Mode } from "cloudevents"
import { execFile, spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { afterAll, assert, beforeAll, describe, it } from "vitest"

const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))
const run = promisify(execFile)
const hasCurl = spawnSync("curl", ["--version"]).status === 0
const env = { ...process.env, JIDO_TOKEN: "s3cret" }
const headers = { authorization: "Bearer s3cret" }

type Send = (type: string, data: object) => Promise<any>

describe("effect-jido demo --serve", () => {
  const child = spawn(process.execPath, [bin, "demo", "--serve", "0"], { env, stdio: ["ignore", "pipe", "inherit"] })
  const exited = once(child, "exit")
  let [welcome, url, signals] = ["", "", ""]

  beforeAll(async () => {
    welcome = String((await Promise.race([once(child.stdout, "data"), exited]))[0])
    url = /http:\/\/127\.0\.0\.1:\d+/.exec(welcome)![0]
    signals = `${url}/agents/main/signals`
  })
  afterAll(() => void child.kill("SIGKILL"))

  const drive = async (send: Send, position: number) => {
    const move = { command: "move_joint", goal: { joint: "shoulder_pan", position } }
    assert.strictEqual((await send("demo.move", { positions: { shoulder_pan: position } })).tag, "safety_not_armed")
    assert.strictEqual((await send("bb.command.execute", { command: "arm" })).result.outcome, "armed")
    const { state } = await send("bb.command.execute", move)
    assert.closeTo(state.robot.lastJointState.positions.shoulder_pan, position, 0.01)
    assert.strictEqual((await send("bb.state.transition", { to: "disarmed" })).tag, "forbidden")
    assert.strictEqual((await send("bb.command.execute", { command: "disarm" })).state.robot.safetyState, "disarmed")
  }

  it.for([
    [Mode.BINARY, 0.2],
    [Mode.STRUCTURED, -0.2],
  ] as const)("is driven by the SDK in %s mode", ([mode, position]) => {
    const emit = emitterFor(httpTransport(signals), { mode })
    return drive(async (type, data) => {
      const response: any = await emit(new CloudEvent({ type, source: "/sdk", data }), { headers })
      return JSON.parse(response.body)
    }, position)
  })

  const curl = async (sent: ReadonlyArray<string>, body: object) => {
    const options = [...sent, "Authorization: Bearer s3cret"].flatMap((header) => ["-H", header])
    return JSON.parse(
      (await run("curl", ["-sS", "--noproxy", "*", ...options, "-d", JSON.stringify(body), signals])).stdout,
    )
  }
  let id = 0

  it.skipIf(!hasCurl)("is driven by curl in binary mode", () =>
    drive((type, data) => {
      const attributes = ["ce-specversion: 1.0", `ce-id: ${++id}`, "ce-source: /curl", `ce-type: ${type}`]
      return curl([...attributes, "Content-Type: application/json"], data)
    }, 0.3),
  )

  it.skipIf(!hasCurl)("is driven by curl in structured mode", () =>
    drive((type, data) => {
      const event = { specversion: "1.0", id: String(++id), source: "/curl", type, data }
      return curl(["Content-Type: application/cloudevents+json"], event)
    }, -0.3),
  )

  it("is driven by the send commands that it prints", async () => {
    const outcomes = []
    for (const [, to, type, json] of welcome.matchAll(/effect-jido send (\S+) (\S+) '(.*)'/g)) {
      const { stdout } = await run(process.execPath, [bin, "send", to!, type!, json!], { env })
      outcomes.push(JSON.parse(stdout).result.command)
    }
    assert.deepStrictEqual(outcomes, ["arm", "move_joint", "disarm"])
  })

  it("needs the token from JIDO_TOKEN, and does not print it", async () => {
    assert.strictEqual((await fetch(`${url}/agents`)).status, 401)
    assert.deepStrictEqual(await (await fetch(`${url}/agents`, { headers })).json(), [{ id: "main", name: "operator" }])
    assert.notInclude(welcome, "s3cret")
  })

  it("says in one line that its port is taken", async () => {
    const error = await run(process.execPath, [bin, "demo", "--serve", new URL(url).port]).catch((error) => error)
    assert.strictEqual(error.code, 1)
    assert.match(error.stderr, /^effect-jido: Cannot listen on .* the port is in use\.[^\n]*\n$/)
  })

  it("ends on SIGTERM, with a stream open", async () => {
    const stream = await fetch(`${url}/agents/main/changes`, { headers })
    const read = stream.text().catch(() => "")
    child.kill("SIGTERM")
    assert.isNull((await exited)[1])
    await read
  })
})
