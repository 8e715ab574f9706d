import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as References from "effect/References"
import { SqlClient } from "effect/sql/SqlClient"
import { StorageFailed } from "../runtime/errors.ts"
import { Storage } from "../runtime/Storage.ts"
import { unavailable } from "./failure.ts"
import { migrate } from "./format.ts"
import { type Attempt, makeQueries } from "./queries.ts"
import { makeHasSeen } from "./seen.ts"
import { syncSqlite } from "./sync.ts"
import { makeWriter } from "./writer.ts"

const make = Effect.gen(function* () {
  const sql = (yield* SqlClient).withoutTransforms()

  // A store's queries are no part of a transaction that the caller has open, and would crowd its traces.
  const services = (yield* Effect.context()).pipe(
    Context.omit(sql.transactionService),
    Context.add(References.TracerEnabled, false),
  )
  const attempt: Attempt = (doing, query) =>
    Effect.catchCause(Effect.setContext(query, services), (cause) =>
      Cause.hasInterruptsOnly(cause) ? Effect.interrupt : Effect.fail(unavailable(doing, cause)),
    )

  yield* sql.onDialectOrElse({
    sqlite: () => attempt("be opened", syncSqlite(sql)),
    pg: () => Effect.void,
    orElse: () =>
      Effect.fail(
        new StorageFailed({
          reason: "unavailable",
          message: `SqlStorage cannot use the driver "${sql.driver}". Give it a client for SQLite or PostgreSQL.`,
        }),
      ),
  })
  yield* Effect.mapError(migrate(sql), (error) =>
    error._tag === "storage_failed" ? error : unavailable("be opened", Cause.fail(error)),
  )
  const writer = yield* Effect.withTracerEnabled(makeWriter(sql), false)
  const hasSeen = yield* Effect.withTracerEnabled(makeHasSeen(sql), false)
  return Storage.of({ ...makeQueries(sql, attempt), ...writer, hasSeen })
})

/**
 * Keeps agents in SQLite or PostgreSQL, in tables whose names start with `effect_jido_`. It creates or upgrades them.
 *
 * @example
 * SqlStorage.layer.pipe(Layer.provide(SqliteClient.layer({ filename: "agents.db" })))
 */
export const layer: Layer.Layer<Storage, StorageFailed, SqlClient> = Layer.effect(Storage, make)
