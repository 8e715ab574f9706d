import * as Effect from "effect/Effect"
import * as Migrator from "effect/sql/Migrator"
import { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { StorageFailed } from "../runtime/errors.ts"

const table = "effect_jido_migrations"

const createTables = Effect.gen(function* () {
  const sql = yield* SqlClient
  const { key, whole, serial, strict, clustered } = sql.onDialectOrElse({
    // Compared as bytes: that is faster, and an upgrade of the system's locales cannot corrupt an index.
    pg: () => ({
      key: 'text COLLATE "C"',
      whole: "bigint",
      serial: "bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
      strict: "",
      clustered: "",
    }),
    orElse: () => ({
      key: "text",
      whole: "integer",
      serial: "integer PRIMARY KEY AUTOINCREMENT",
      strict: "STRICT",
      clustered: "STRICT, WITHOUT ROWID",
    }),
  })
  const statements = [
    `CREATE TABLE effect_jido_agents (
      serial ${serial},
      agent ${key} NOT NULL UNIQUE,
      id text NOT NULL,
      name text NOT NULL,
      revision ${whole} NOT NULL,
      version ${whole} NOT NULL,
      stopped integer NOT NULL,
      parent_agent ${key},
      parent_id text,
      details text NOT NULL,
      state text NOT NULL
    ) ${strict}`,
    `CREATE INDEX effect_jido_agents_parent ON effect_jido_agents (parent_agent) WHERE parent_agent IS NOT NULL`,
    `CREATE TABLE effect_jido_work (
      agent ${key} NOT NULL,
      work ${key} NOT NULL,
      id text NOT NULL,
      due_at ${whole} NOT NULL,
      body text NOT NULL,
      PRIMARY KEY (agent, work)
    ) ${strict}`,
    `CREATE INDEX effect_jido_work_due ON effect_jido_work (due_at)`,
    // By signal first. Ids that are made together sort together, so a transaction adds to a few pages, where by agent
    // it would write a page for each turn.
    `CREATE TABLE effect_jido_signals (
      signal ${key} NOT NULL,
      source ${key} NOT NULL,
      serial ${whole} NOT NULL,
      at ${whole} NOT NULL,
      PRIMARY KEY (signal, source, serial)
    ) ${clustered}`,
    `CREATE INDEX effect_jido_signals_at ON effect_jido_signals (at)`,
    `CREATE TABLE effect_jido_turns (
      agent ${key} NOT NULL,
      revision ${whole} NOT NULL,
      at ${whole} NOT NULL,
      version ${whole} NOT NULL,
      signal text NOT NULL,
      state text NOT NULL,
      PRIMARY KEY (agent, revision)
    ) ${strict}`,
    `CREATE INDEX effect_jido_turns_at ON effect_jido_turns (at)`,
  ]
  for (const statement of statements) yield* sql.unsafe(statement)
})

/** One for each format. A migration that has been released is never changed. */
const migrations = { "1_create_tables": createTables }

const currentFormat = Object.keys(migrations).length

/** The format of the database, which is 0 before the first migration. */
const storedFormat = Effect.fnUntraced(function* (sql: SqlClient) {
  const tables = yield* sql.onDialectOrElse({
    pg: () => sql`SELECT 1 WHERE to_regclass(${table}) IS NOT NULL`,
    orElse: () => sql`SELECT 1 FROM sqlite_master WHERE name = ${table}`,
  })
  if (tables.length === 0) return 0
  const [row] = yield* sql`SELECT max(migration_id) AS format FROM ${sql(table)}`
  return Number(row?.["format"] ?? 0)
})

/** Brings the tables up to the current format. It writes nothing to a database that is current or newer. */
export const migrate = Effect.fnUntraced(function* (
  sql: SqlClient,
): Effect.fn.Return<void, StorageFailed | SqlError | Migrator.MigrationError> {
  if ((yield* storedFormat(sql)) < currentFormat) {
    const run = Migrator.make({})({ table, loader: Migrator.fromRecord(migrations) })
    yield* Effect.provideService(run, SqlClient, sql)
  }
  // Read again: a newer version that started at the same time may have migrated first.
  const format = yield* storedFormat(sql)
  if (format > currentFormat) {
    return yield* new StorageFailed({
      reason: "newer_version",
      message: `The database has format ${format}, and this version of effect-jido knows formats up to ${currentFormat}. Upgrade effect-jido, or restore a backup from before the database was upgraded.`,
    })
  }
})
