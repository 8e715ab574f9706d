// Three nodes on loopback share forty agents. One node is killed, and its agents go on elsewhere with their state.
// Run it with DATABASE_URL set to a PostgreSQL database that no other cluster uses.
import { NodeClusterSocket, NodeRuntime } from "@effect/platform-node"
import { PgClient } from "@effect/sql-pg"
import { Config, Console, Effect, Layer, Option, Schedule, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import { SqlStorage } from "effect-jido/sql"
import { RunnerAddress } from "effect/cluster"
import { fork } from "node:child_process"
import { once } from "node:events"
import { type AddressInfo, createServer } from "node:net"

const [, , nodeName = "client", port] = process.argv

class Overdrawn extends Schema.TaggedError<Overdrawn>()("overdrawn", { by: Schema.Int }) {}

const Balance = { balance: withDefault(Schema.Int, 0) }

const Change = Action.make("change", {
  params: { by: Schema.Int },
  state: Balance,
  error: Overdrawn,
  run: ({ by }, { state }) =>
    state.balance + by < 0
      ? Effect.fail(new Overdrawn({ by: -state.balance - by }))
      : Effect.succeed(Action.outcome({ state: { balance: state.balance + by }, result: nodeName })),
})
const Account = Agent.make("account", { state: Balance, routes: { change: Change } })

/** A node with a port runs agents. One without is a client, which only reaches them. */
const node = (listenOn?: number) => {
  const runnerAddress = Option.map(Option.fromUndefinedOr(listenOn), (at) => RunnerAddress.make("127.0.0.1", at))
  const cluster = NodeClusterSocket.layer({
    clientOnly: listenOn === undefined,
    shardingConfig: { ...JidoCluster.shardingConfig, runnerAddress },
  })
  return JidoCluster.layer({ agents: [Account] }).pipe(
    Layer.provide([SqlStorage.layer, cluster]),
    Layer.provide(PgClient.layerConfig({ url: Config.Redacted("DATABASE_URL") })),
  )
}

const freePort = Effect.promise(async () => {
  const server = createServer().listen(0, "127.0.0.1")
  await once(server, "listening")
  const address = server.address() as AddressInfo
  await once(server.close(), "close")
  return address.port
})

const startNode = Effect.fnUntraced(function* (name: string) {
  const child = fork(import.meta.filename, [name, String(yield* freePort)])
  const exited = once(child, "exit")
  yield* Effect.addFinalizer(() => Effect.promise(() => (child.kill(), exited)))
  return child
})

const tour = Effect.gen(function* () {
  const nodes = yield* Effect.all({ A: startNode("A"), B: startNode("B"), C: startNode("C") })
  const start = Effect.acquireRelease(Jido.startAgent(Account), ({ id }) => Effect.ignore(Jido.deleteAgent(id)))
  const accounts = yield* Effect.replicateEffect(start, 40, { concurrency: "unbounded" })
  const changeAll = (by: number) =>
    Effect.forEach(accounts, (account) => account.call(Signal.make("change", { by })), { concurrency: "unbounded" })
  const show = (agents: Effect.Success<ReturnType<typeof changeAll>>) => {
    const counts = Object.keys(nodes).map(
      (name) => `${agents.filter(({ result }) => result === name).length} on ${name}`,
    )
    const balances = new Set(agents.map(({ state }) => state.balance))
    return Console.log(`Accounts: ${counts.join(", ")}. Balances: ${[...balances].join(", ")}.`)
  }

  // The first node to start has every agent, until the others have joined.
  yield* Effect.repeat(changeAll(0), {
    until: (agents) => new Set(agents.map(({ result }) => result)).size === 3,
    schedule: Schedule.spaced("250 millis"),
  })
  yield* show(yield* changeAll(10))
  yield* accounts[0]!
    .call(Signal.make("change", { by: -15 }))
    .pipe(Effect.catchTag("overdrawn", ({ by }) => Console.log(`A node refused a withdrawal: overdrawn by ${by}.`)))

  nodes.B.kill("SIGKILL")
  const killedAt = performance.now()
  const agents = yield* changeAll(10)
  yield* Console.log(`Killed B. Every account answered within ${((performance.now() - killedAt) / 1000).toFixed(1)} s.`)
  yield* show(agents)
})

if (process.env["DATABASE_URL"] === undefined) {
  console.error("Set DATABASE_URL to a PostgreSQL database, such as postgres://postgres@localhost/postgres.")
  process.exitCode = 1
} else if (port === undefined) {
  NodeRuntime.runMain(Effect.provide(Effect.scoped(tour), node()))
} else {
  process.on("disconnect", () => process.exit())
  NodeRuntime.runMain(Layer.launch(node(Number(port))))
}
