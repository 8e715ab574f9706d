import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer } from "effect"
import { Jido, Signal, Storage } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import { spawn } from "node:child_process"
import { fileURLToPath } from "node:url"
import { freshClusterAddress, postgres } from "../sql/databases.ts"
import { Clerk, Here, note } from "./agents.ts"
import { open } from "./nodes.ts"
import { eventually, footing, freePort } from "./rig.ts"

const startRunner = Effect.fnUntraced(function* (url: string) {
  const port = String(yield* freePort)
  const script = fileURLToPath(new URL("runner.ts", import.meta.url))
  const child = yield* Effect.acquireRelease(
    Effect.sync(() =>
      spawn(process.execPath, ["--conditions=effect-jido-source", script, url, port], {
        stdio: ["pipe", "ignore", "inherit"],
      }),
    ),
    (started) => Effect.sync(() => started.kill("SIGKILL")),
  )
  return { port, child }
})

const everyone = <A, B, E, R>(items: ReadonlyArray<A>, f: (item: A, index: number) => Effect.Effect<B, E, R>) =>
  Effect.forEach(items, f, { concurrency: "unbounded" })

it.live.skipIf(!postgres.available)(
  "with one of three runners killed under load, every agent answers with its state within 15 seconds",
  () =>
    Effect.gen(function* () {
      const url = yield* freshClusterAddress
      const runners = yield* everyone([1, 2, 3], () => startRunner(url))
      const client = yield* open(
        JidoCluster.layer({ agents: [Clerk] }).pipe(Layer.provideMerge([footing(url), Layer.succeed(Here, "client")])),
      )
      const servers = yield* client.run(everyone([...Array(30).keys()], (index) => Jido.agent(Clerk, `agent-${index}`)))
      const homes = everyone(servers, (server) => Effect.map(server.call(Signal.make("where")), ({ result }) => result))
      yield* eventually(homes, (found) =>
        assert.sameMembers(
          [...new Set(found)],
          runners.map(({ port }) => port),
        ),
      )

      const victim = runners[0]!
      let killedAt = Infinity
      const load = yield* Effect.forkChild(
        everyone(
          servers,
          Effect.fnUntraced(function* (server, index) {
            const to = servers[(index + 1) % servers.length]!.id
            yield* server.call(Signal.make("remind", { millis: 2000 }))
            for (let sent = 1; ; sent++) {
              const last = performance.now() > killedAt
              yield* server.call(note(`own.${sent}`))
              yield* server.call(Signal.make("relay", { to, name: `relayed.${sent}` }))
              if (last) return { sent, afterMs: performance.now() - killedAt }
              yield* Effect.sleep(20)
            }
          }),
        ),
      )
      yield* Effect.sleep(1000)
      victim.child.kill("SIGKILL")
      killedAt = performance.now()
      const results = yield* Fiber.join(load)
      const slowestMs = Math.max(...results.map(({ afterMs }) => afterMs))
      yield* Effect.logInfo(`Every agent answered within ${Math.round(slowestMs)} ms.`)
      assert.isBelow(slowestMs, 15_000)
      assert.notInclude(yield* homes, victim.port)

      // No turn, emit or timer is lost or doubled.
      yield* eventually(client.run(Storage.Storage.use((store) => store.due(Infinity))), assert.isEmpty)
      const series = (name: string, length: number) => Array.from({ length }, (_, index) => `note.${name}.${index + 1}`)
      for (const [index, server] of servers.entries()) {
        const { log } = (yield* server.agent).state
        const only = (name: string) => log.filter((type) => type.startsWith(`note.${name}`))
        assert.deepStrictEqual(only("own"), series("own", results[index]!.sent))
        assert.sameMembers(only("relayed"), series("relayed", results.at(index - 1)!.sent))
        assert.deepStrictEqual(only("timer"), ["note.timer"])
      }
    }),
  90_000,
)
