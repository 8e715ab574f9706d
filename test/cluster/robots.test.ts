import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Fiber, Layer, Option, Schema } from "effect"
import { Action, Agent, Directive, Dispatch, Jido, Signal } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import {
  Command,
  CommandFailed,
  Robot,
  RobotPlugin,
  SafetyDisarmed,
  Simulation,
  So101,
  StateNotAllowed,
} from "effect-jido/robot"
import { Sharding } from "effect/cluster"
import { SqlClient } from "effect/sql"
import { connect, freshClusterAddress, postgres } from "../sql/databases.ts"
import { Clerk, direct, Here } from "./agents.ts"
import { open, quick, shardGroup } from "./nodes.ts"
import { eventually, footing, freePort } from "./rig.ts"

class Jammed extends Schema.TaggedError<Jammed>()("jammed", { since: Schema.Date }) {}

const Hold = Command.make("hold", { run: () => Effect.never })
const Grip = Command.make("grip", { error: Jammed, run: () => Effect.fail(new Jammed({ since: new Date(5) })) })
const Arm = Robot.make("arm", { model: So101.model, commands: [Hold, Grip] })

/** Has a clerk, or another operator, ask to arm. With `overtaken`, a disarm comes first. */
const Delegate = Action.make("delegate", {
  params: { to: Schema.String, by: Schema.Literals(["emit", "call"]), overtaken: Schema.Boolean },
  error: Schema.Unknown,
  run: Effect.fnUntraced(function* ({ to, by, overtaken }) {
    if (overtaken) yield* Effect.ignore((yield* Arm.Safety).disarm())
    const emit = (signal: Signal.Signal, id: string) => Directive.emit(signal, { to: Dispatch.agent(id) })
    const arm = Signal.make("bb.command.execute", { command: "arm" })
    const signal = to === "b/second" ? arm : direct(emit(arm, "b/operator"))
    if (by === "call") yield* Option.getOrThrow(yield* Jido.whereis(to)).call(signal)
    return Action.outcome({ directives: by === "emit" ? [emit(signal, to)] : [] })
  }),
})
const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })], routes: { delegate: Delegate } })

const execute = (command: string): Signal.Signal => Signal.make("bb.command.execute", { command, robot: Arm })

type Client = Record<string, (...args: ReadonlyArray<any>) => any>

/** A network that can hold back or repeat what a node sends, as the cluster's own retries do. */
const unreliable = (meddle: (text: string, send: Effect.Effect<unknown>) => Effect.Effect<unknown>) =>
  Layer.effect(
    Sharding.Sharding,
    Sharding.Sharding.useSync((real) => ({
      ...real,
      makeClient: (entity) =>
        Effect.map(real.makeClient(entity), (clientOf) => (id: string) => {
          const client = clientOf(id) as Client
          const Ask = (payload: { text: string }) => meddle(payload.text, client["Ask"]!(payload))
          return new Proxy(client, { get: (_, name: string) => (name === "Ask" ? Ask : client[name]) }) as never
        }),
    })),
  )

/** The robot is on node b. Node a has none of its services. */
const workshop = Effect.fnUntraced(function* (meddle: Parameters<typeof unreliable>[0] = (_, send) => send) {
  const url = yield* freshClusterAddress
  const robot = yield* Layer.build(Layer.provide(Arm.layer, Simulation.layer()))
  const a = yield* open(
    JidoCluster.layer({ agents: [Clerk], elsewhere: [Operator], shardGroup }).pipe(
      Layer.provide(unreliable(meddle)),
      Layer.provide([footing(url, yield* freePort, quick("default", "a")), Layer.succeed(Here, "a")]),
    ),
  )
  const b = yield* open(
    JidoCluster.layer({ agents: [Clerk, Operator], shardGroup }).pipe(
      Layer.provide([
        footing(url, yield* freePort, { ...quick("default", "b"), shardLockRefreshInterval: 1000 }),
        Layer.succeed(Here, "b"),
        Layer.succeedContext(robot),
      ]),
    ),
  )
  yield* b.run(Effect.provideContext(Jido.agent(Operator, "b/operator", { mailbox: { capacity: 1 } }), robot))
  const operator = Option.getOrThrow(yield* a.run(Jido.whereis("b/operator")))
  const runtime = Context.get(robot, Arm.Runtime)
  const becomes = (expected: string) => eventually(runtime.state, (state) => assert.strictEqual(state, expected))
  return { url, a, b, robot, operator, runtime, becomes }
})

describe.skipIf(!postgres.available)("a robot in a cluster", () => {
  it.live("is driven from another node, where a disarm passes a running command and a full mailbox", () =>
    Effect.gen(function* () {
      const { a, b, robot, operator, runtime, becomes } = yield* workshop()
      const refused = yield* Effect.flip(operator.call(execute("grip")))
      assert.instanceOf(refused, CommandFailed)
      assert.instanceOf(refused.reason, StateNotAllowed)
      yield* operator.call(execute("arm"))
      const jammed = yield* Effect.flip(operator.call(execute("grip")))
      assert.instanceOf(jammed, CommandFailed)
      assert.instanceOf(jammed.reason, Jammed)
      assert.deepStrictEqual(jammed.reason.since, new Date(5))

      const calls = yield* Effect.forEach(["hold", "arm", "hold"], (command) =>
        Effect.forkChild(Effect.flip(operator.call(execute(command)))),
      )
      yield* becomes("executing")
      yield* operator.call(execute("disarm"))
      for (const call of calls) assert.instanceOf(yield* Fiber.join(call), SafetyDisarmed)
      assert.strictEqual(yield* runtime.state, "disarmed")

      // It cannot be put where it could move, or where its robot is not.
      const start = (node: typeof a, id: string) =>
        Effect.flip(node.run(Effect.provideContext(Jido.agent(Operator, id), robot)))
      assert.include((yield* start(b, "anywhere")).message, 'it owns the robot "arm", so it must not move')
      assert.include((yield* start(b, "a/operator")).message, 'a node does not run "operator"')
    }),
  )

  it.live("is not armed by a signal that a disarm overtook, or that comes twice", () =>
    Effect.gen(function* () {
      const meddling = new Map<string, (send: Effect.Effect<unknown>) => Effect.Effect<unknown>>()
      const { operator, runtime } = yield* workshop(
        (text, send) => [...meddling].find(([id]) => text.includes(`"${id}"`))?.[1](send) ?? send,
      )
      yield* operator.call(execute("arm"))

      const delayed = execute("arm")
      meddling.set(delayed.id, Effect.delay(300))
      const arming = yield* Effect.forkChild(Effect.flip(operator.call(delayed)), { startImmediately: true })
      yield* operator.call(execute("disarm"))
      assert.instanceOf(yield* Fiber.join(arming), SafetyDisarmed)
      assert.strictEqual(yield* runtime.state, "disarmed")

      // Its first turn fails, so it is not remembered. By its second, someone has armed the robot.
      const repeated = execute("grip")
      meddling.set(repeated.id, (send) =>
        Effect.ignore(send).pipe(Effect.andThen(Effect.orDie(runtime.run("arm"))), Effect.andThen(send)),
      )
      assert.instanceOf(yield* Effect.flip(operator.call(repeated)), SafetyDisarmed)
    }),
  )

  it.live.each([
    { to: "a/clerk", by: "emit" },
    { to: "a/clerk", by: "call" },
    { to: "b/second", by: "emit" },
  ])("is not armed through $to, which an overtaken turn reaches by $by", (way) =>
    Effect.gen(function* () {
      const { url, a, b, robot, operator, runtime, becomes } = yield* workshop()
      yield* a.run(Effect.provideService(Jido.agent(Clerk, "a/clerk"), Here, "a"))
      yield* b.run(Effect.provideContext(Jido.agent(Operator, "b/second"), robot))
      yield* operator.call(Signal.make("delegate", { ...way, overtaken: true }))
      // An emit stays in storage until its turn has ended.
      yield* SqlClient.SqlClient.use((sql) =>
        eventually(sql`SELECT 1 FROM effect_jido_work WHERE body LIKE '%ToAgent%'`, assert.isEmpty),
      ).pipe(Effect.provide(connect(url)))
      assert.strictEqual(yield* runtime.state, "disarmed")
      yield* operator.call(Signal.make("delegate", { ...way, overtaken: false }))
      yield* becomes("idle")
    }),
  )

  it.live("takes a start that comes twice as one", () =>
    Effect.gen(function* () {
      const { a } = yield* workshop((text, send) => (text.includes('"Start"') ? Effect.andThen(send, send) : send))
      assert.strictEqual(
        (yield* a.run(Effect.provideService(Jido.startAgent(Clerk, { id: "b/once" }), Here, "a"))).id,
        "b/once",
      )
    }),
  )

  it.live("is disarmed when its node loses its locks, and at once when its node closes", () =>
    Effect.gen(function* () {
      const { url, b, operator, runtime, becomes } = yield* workshop()
      yield* operator.call(execute("arm"))
      yield* SqlClient.SqlClient.use(
        (sql) => sql`
          SELECT pg_terminate_backend(pid) FROM pg_locks
          WHERE locktype = 'advisory' AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
          GROUP BY pid`,
      ).pipe(Effect.provide(connect(url)))
      yield* becomes("disarmed")

      yield* eventually(Effect.result(operator.call(execute("arm"))), (result) =>
        assert.strictEqual(result._tag, "Success"),
      )
      yield* Effect.forkChild(Effect.ignore(operator.call(execute("hold"))))
      yield* becomes("executing")
      yield* Effect.forkChild(b.close)
      yield* Effect.sleep(1000)
      assert.strictEqual(yield* runtime.state, "disarmed")
    }),
  )
})
