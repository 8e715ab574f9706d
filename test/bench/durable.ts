// Durable turns on SQLite, 100 agents at once, beside one synced transaction for each turn.
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Layer, Semaphore } from "effect"
import { Jido, Signal, Storage } from "effect-jido"
import { SqlStorage } from "effect-jido/sql"
import assert from "node:assert/strict"
import { mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"
import { DatabaseSync } from "node:sqlite"
import { fileURLToPath } from "node:url"
import { Counter } from "../fixtures.ts"

const agents = 100
const ids = Array.from({ length: agents }, (_, index) => `counter-${index}`)

/** Beside the project and not under /tmp, which may be in memory, where a sync costs nothing. */
const withFile = async (run: (filename: string) => Promise<number>) => {
  const folder = mkdtempSync(fileURLToPath(new URL("../../node_modules/.bench-", import.meta.url)))
  try {
    return await run(join(folder, "agents.db"))
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** The same store, kept from committing turns together. */
const oneByOne = Layer.effect(
  Storage.Storage,
  Storage.Storage.useSync((store) => {
    const alone = Semaphore.makeUnsafe(1)
    return { ...store, commit: (commit) => alone.withPermit(store.commit(commit)) }
  }),
).pipe(Layer.provide(SqlStorage.layer))

const durable = (storage: typeof SqlStorage.layer, warmUp: number, rounds: number) => async (filename: string) => {
  const layer = Jido.layerDurable({ agents: [Counter] }).pipe(
    Layer.provide(storage),
    Layer.provide(SqliteClient.layer({ filename })),
  )
  const servers = Effect.forEach(ids, (id) => Jido.agent(Counter, id), { concurrency: agents })
  const turns = (times: number) =>
    Effect.flatMap(servers, (all) =>
      Effect.forEach(
        all,
        Effect.fnUntraced(function* (server) {
          for (let turn = 0; turn < times; turn++) yield* server.call(Signal.make("counter.increment", { amount: 1 }))
        }),
        { concurrency: agents },
      ),
    )
  const timed = Effect.gen(function* () {
    yield* turns(warmUp)
    const start = performance.now()
    yield* turns(rounds)
    return (agents * rounds * 1000) / (performance.now() - start)
  })
  const rate = await Effect.runPromise(Effect.provide(timed, layer))
  // From the file, in a new instance.
  const stored = Effect.flatMap(
    servers,
    Effect.forEach((server) => server.agent),
  )
  for (const { state } of await Effect.runPromise(Effect.provide(stored, layer)))
    assert.equal(state.count, warmUp + rounds)
  return rate
}

/** The least that a synced turn can be: one prepared statement on the bare driver, with no agent and no de-duplication. */
const bareStatement = async (filename: string) => {
  const [warmUp, rounds] = [5, 30]
  using database = new DatabaseSync(filename)
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
  database.exec("CREATE TABLE agents (id text PRIMARY KEY, state text NOT NULL)")
  const put = database.prepare("INSERT INTO agents VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET state = excluded.state")
  let count = 0
  const turns = (times: number) => {
    for (let turn = 0; turn < times; turn++) {
      count++
      for (const id of ids) put.run(id, JSON.stringify({ count }))
    }
  }
  turns(warmUp)
  const start = performance.now()
  turns(rounds)
  const rate = (agents * rounds * 1000) / (performance.now() - start)
  const stored = database.prepare("SELECT state FROM agents").all()
  assert.deepEqual(
    stored.map(({ state }) => state),
    ids.map(() => JSON.stringify({ count: warmUp + rounds })),
  )
  return rate
}

export const cases: Record<string, () => Promise<number>> = {
  "durable-sqlite": () => withFile(durable(SqlStorage.layer, 100, 200)),
  "durable-sqlite-transaction-per-turn": () => withFile(durable(oneByOne, 20, 30)),
  "durable-sqlite-bare-statement-per-turn": () => withFile(bareStatement),
}
