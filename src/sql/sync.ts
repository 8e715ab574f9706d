import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

const full = 2

/** Makes SQLite's one connection sync each commit. On macOS only `fullfsync` reaches the disk. */
export const syncSqlite = Effect.fnUntraced(function* (sql: SqlClient): Effect.fn.Return<void, SqlError> {
  const [setting] = yield* sql`PRAGMA synchronous`
  if (Number(setting?.["synchronous"]) < full) yield* sql`PRAGMA synchronous = FULL`
  yield* sql`PRAGMA fullfsync = ON`
})

/**
 * Runs a transaction that is on disk when it returns, even where PostgreSQL's own default is not to wait for that. A
 * process that freezes or loses power in the middle of one must not keep its agents' rows locked against their next owner.
 */
export const synced =
  (sql: SqlClient) =>
  <A, E>(body: Effect.Effect<A, E>): Effect.Effect<A, E | SqlError> =>
    sql.withTransaction(
      sql.onDialectOrElse({
        pg: () =>
          Effect.andThen(
            sql`
              SELECT set_config('idle_in_transaction_session_timeout', '8s', true),
                (SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off')`,
            body,
          ),
        orElse: () => body,
      }),
    )
