import { assert, describe, it } from "@effect/vitest"
import { Client } from "@modelcontextprotocol/sdk/client/index.js"
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js"
import { ResourceUpdatedNotificationSchema } from "@modelcontextprotocol/sdk/types.js"
import { type Cause, Deferred, Effect, Fiber, Layer, Queue, Redacted, Schema, Sink, Stdio, Stream } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { AgentMcp, Tools } from "effect-jido/ai"
import { RobotPlugin } from "effect-jido/robot"
import { captureLogs, Count, Increment, Withdraw } from "../fixtures.ts"
import { Arm, ArmLive, pan, safetyState } from "./support.ts"

/** Launches a server on a standard input and output in memory, and connects the official client to them. */
const connect = Effect.fnUntraced(function* <E, R>(layer: Layer.Layer<never, E, R>) {
  const input = yield* Queue.unbounded<Uint8Array, Cause.Done>()
  const transport: Transport = {
    start: async () => {},
    send: async (message) => void Queue.offerUnsafe(input, new TextEncoder().encode(`${JSON.stringify(message)}\n`)),
    close: async () => transport.onclose?.(),
  }
  const stdio = Stdio.layerTest({
    stdin: Stream.fromQueue(input),
    stdout: () =>
      Sink.forEach((line: string | Uint8Array) => Effect.sync(() => transport.onmessage?.(JSON.parse(String(line))))),
  })
  const served = yield* Effect.forkScoped(Layer.launch(Layer.provide(layer, stdio)))
  const client = new Client({ name: "test", version: "1" })
  yield* Effect.acquireRelease(
    Effect.promise(() => client.connect(transport)),
    () => Effect.promise(() => client.close()),
  )
  const call = (name: string, params: Record<string, unknown> = {}) =>
    Effect.promise(async () => {
      const { isError, content } = await client.callTool({ name, arguments: params })
      const { text } = (content as Array<{ text: string }>)[0]!
      return { isError, seen: /^[[{"]|^null$/.test(text) ? JSON.parse(text) : text }
    })
  const tools = Effect.map(
    Effect.promise(() => client.listTools()),
    ({ tools }) => tools,
  )
  return { client, call, tools, served, hangUp: Queue.end(input) }
})

const instance = Layer.provideMerge(Jido.layer(), captureLogs().layer)

describe("AgentMcp", () => {
  const Crash = Action.make("crash", { run: () => Effect.die(new Error("boom")) })
  const Vault = Agent.make("vault", {
    description: "Counts",
    state: { ...Count, pin: withDefault(Schema.RedactedFromValue(Schema.String), Redacted.make("hunter2")) },
    routes: { "counter.increment": Increment, "counter.withdraw": Withdraw, crash: Crash },
  })
  const vault = AgentMcp.layerStdio(Vault, { id: "a/b", tools: [Tools.fromActions([Increment, Crash])] })

  it.live("offers the listed actions and the state, without secrets or stacks", () =>
    Effect.gen(function* () {
      const { client, call, tools } = yield* connect(vault)
      assert.deepStrictEqual([client.getServerVersion()?.name, client.getInstructions()], ["vault", "Counts"])
      const listed = yield* tools
      assert.deepStrictEqual(
        listed.map(({ name, annotations }) => [name, annotations?.readOnlyHint]),
        [
          ["increment", false],
          ["crash", false],
          ["get_agent_state", true],
        ],
      )
      assert.hasAllKeys(listed[0]!.inputSchema.properties, ["amount"])

      assert.deepStrictEqual(yield* call("increment", { amount: 4 }), { isError: false, seen: { count: 4 } })
      assert.deepNestedInclude(yield* call("increment", { amount: 0.5 }), {
        isError: true,
        "seen._tag": "invalid_params",
      })
      const crashed = yield* call("crash")
      assert.deepNestedInclude(crashed, { isError: true, "seen._tag": "action_crashed" })
      assert.notMatch(JSON.stringify(crashed), /\.ts|stack/)
      yield* Effect.flip(Effect.tryPromise(() => client.callTool({ name: "withdraw", arguments: { amount: 1 } })))

      const shown = { id: "a/b", name: "vault", state: { count: 4, pin: "<redacted>" } }
      assert.deepStrictEqual((yield* call("get_agent_state")).seen, shown)
      const { resources } = yield* Effect.promise(() => client.listResources())
      const { contents } = yield* Effect.promise(() => client.readResource({ uri: resources[0]!.uri }))
      assert.deepStrictEqual(contents, [
        { uri: "jido://agents/a%2Fb", mimeType: "application/json", text: JSON.stringify(shown) },
      ])
    }).pipe(Effect.provide(instance)),
  )

  it.live("tells a subscriber when the state changes", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Vault, { id: "a/b" })
      const { client } = yield* connect(vault)
      const told = yield* Deferred.make<string>()
      client.setNotificationHandler(
        ResourceUpdatedNotificationSchema,
        ({ params }) => void Deferred.doneUnsafe(told, Effect.succeed(params.uri)),
      )
      yield* Effect.promise(() => client.subscribeResource({ uri: "jido://agents/a%2Fb" }))
      yield* server.call(Signal.make("counter.increment"))
      assert.strictEqual(yield* Deferred.await(told), "jido://agents/a%2Fb")
    }).pipe(Effect.provide(instance)),
  )

  const Hang = Action.make("hang", { run: () => Effect.never })
  const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })], routes: { hang: Hang } })
  const moving = Arm.Runtime.use((runtime) => runtime.waitForState("executing"))

  it.live("offers disarm unasked, and it does not wait for a stuck agent", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Operator, { id: "main", mailbox: { capacity: 1 } })
      yield* server.call(Signal.make("bb.command.execute", { command: "arm" }))
      yield* Effect.repeat(server.cast(Signal.make("hang")), { times: 1 })
      const { call, tools } = yield* connect(AgentMcp.layerStdio(Operator, { id: "main" }))
      assert.deepStrictEqual(
        (yield* tools).map(({ name }) => name),
        ["get_agent_state", "disarm"],
      )
      assert.deepStrictEqual([(yield* call("disarm")).seen, yield* safetyState], ["disarmed", "disarmed"])
    }).pipe(Effect.provide([instance, ArmLive])),
  )

  const trusted = AgentMcp.layerStdio(Operator, { id: "main", tools: [Tools.fromRobot(Arm, { arm: true })] })

  it.live("stops a move that the client cancels", () =>
    Effect.gen(function* () {
      const { client, call } = yield* connect(trusted)
      yield* call("arm")
      const asked = yield* Effect.forkChild(
        Effect.tryPromise((signal) =>
          client.callTool({ name: "pan", arguments: { angle: 1.9 } }, undefined, { signal }),
        ),
      )
      yield* moving
      yield* Fiber.interrupt(asked)
      yield* Arm.Runtime.use((runtime) => runtime.waitForState("idle"))
      assert.isBelow(yield* pan, 1.8)
    }).pipe(Effect.provide([instance, ArmLive])),
  )

  it.live("disarms at the end of its input, answers what was asked, and ends", () =>
    Effect.gen(function* () {
      const { call, served, hangUp } = yield* connect(trusted)
      yield* call("arm")
      const asked = yield* Effect.forkChild(call("pan", { angle: 1.9 }))
      yield* moving
      yield* hangUp
      assert.strictEqual((yield* Fiber.join(asked)).seen._tag, "safety_disarmed")
      yield* Fiber.await(served)
      assert.strictEqual(yield* safetyState, "disarmed")
    }).pipe(Effect.provide([instance, ArmLive])),
  )
})
