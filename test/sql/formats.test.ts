import { assert, it } from "@effect/vitest"
import { Effect, Layer, Option, Redacted } from "effect"
import { Jido } from "effect-jido"
import { SqlStorage } from "effect-jido/sql"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { copyFileSync, readdirSync } from "node:fs"
import { eventually } from "../runtime/durable/fixtures.ts"
import { connect, sqlite } from "./databases.ts"
import { everyKind, first, happened, madeAt, oddId, Office, uses, Watch } from "./fixture.ts"

const folder = new URL("formats/", import.meta.url)
const files = readdirSync(folder)

it.effect("has a database of today's format", () =>
  Effect.gen(function* () {
    const query = SqlClient.SqlClient.use((sql) => sql`SELECT max(migration_id) FROM effect_jido_migrations`.values)
    const [row] = yield* Effect.provide(query, Layer.provideMerge(SqlStorage.layer, yield* sqlite.fresh))
    assert.include(files, `${Number(row?.[0])}.sqlite`)
  }),
)

const stateOf = (id: string) =>
  Effect.flatMap(Jido.whereis(id), (server) => Effect.map(Option.getOrThrow(server).agent, ({ state }) => state))
const hasNotes = (id: string, notes: ReadonlyArray<string>) =>
  eventually(stateOf(id), (state) => assert.sameMembers(state["notes"] as Array<string>, [...notes]))

const carryOn = Effect.gen(function* () {
  const main = yield* Jido.agent(Office, "main")
  const started = Array.from({ length: 4 }, () => "jido.agent.child.started")
  const notes = ["note.first", "note.self", "note.fetched", "jido.agent.child.exit", ...started]
  yield* hasNotes("main", notes)
  yield* hasNotes(oddId, ["odd", "note.letter"])
  yield* hasNotes("main/new", ["born"])
  yield* hasNotes("retired/heir", ["jido.agent.orphaned"])
  yield* eventually(Jido.listAgents, (agents) =>
    assert.sameMembers(
      agents.map(({ id }) => id),
      ["main", "main/kept", "main/new", oddId, "retired/heir", "ward", "watch"],
    ),
  )
  const { children, debug } = yield* main.status
  assert.deepStrictEqual([children.map(({ tag }) => tag).toSorted(), debug], [["kept", "new", "ward"], true])

  const given = new Map(happened)
  assert.deepStrictEqual([given.get("fetch"), given.get("stamp"), given.has("post 3")], [new Date(9), "red", true])
  const data = given.get("note.self") as typeof everyKind
  assert.strictEqual(Redacted.value(data.secret), "not a real one")
  assert.deepStrictEqual(JSON.stringify(data.times), JSON.stringify(everyKind.times))
  assert.deepStrictEqual({ ...data, times: 0, secret: 0 }, { ...everyKind, times: 0, secret: 0 })

  // It remembers the signals that it has had, and its journal.
  assert.lengthOf((yield* main.call(first)).state.notes, notes.length)
  const oldest = (yield* Jido.listTurns("main")).at(-1)!
  assert.deepStrictEqual([oldest.at, oldest.signal.id], [madeAt, first.id])
  assert.deepStrictEqual(
    yield* Jido.stateAfter(Office, "main", oldest.revision),
    Option.some({ notes: ["note.first"], opened: new Date(1) }),
  )

  yield* TestClock.adjust("31 minutes")
  yield* hasNotes("main", [...notes, "note.timer", "note.cron"])
  yield* hasNotes("watch", ["note.declared"])
  assert.deepStrictEqual((yield* (yield* Jido.agent(Office, "retired")).agent).state.notes, [
    "jido.agent.child.started",
  ])
})

it.effect.each(files)("opens %s, and carries on with all that it holds", (file) =>
  Effect.gen(function* () {
    const copy = yield* sqlite.freshAddress
    copyFileSync(new URL(file, folder), copy)
    happened.length = 0
    yield* TestClock.setTime(madeAt)
    const instance = Jido.layerDurable({ agents: [Office, Watch], uses, journal: true })
    yield* Effect.provide(carryOn, instance.pipe(Layer.provide(SqlStorage.layer), Layer.provide(connect(copy))))
  }),
)
