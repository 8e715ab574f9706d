import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Order from "effect/Order"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { StorageFailed } from "../runtime/errors.ts"
import type { Service, Work } from "../runtime/Storage.ts"
import { synced } from "./sync.ts"
import { fromText, toKey } from "./text.ts"
import { whole } from "./rows.ts"

/** Runs a query for a caller. `doing` completes "The database could not". */
export type Attempt = <A>(doing: string, query: Effect.Effect<A, SqlError>) => Effect.Effect<A, StorageFailed>

// The tables' own types guarantee what a column holds. A whole number may come as a bigint.
const text = (value: unknown): string => fromText(value as string)

const byId = Order.mapInput(Order.String, (row: { readonly id: string }) => row.id)
const byTime = Order.Struct({ dueAt: Order.Number, key: Order.String })

/** Pruning takes this many rows at a time, so that it never keeps turns waiting for long. */
const pruneStep = 1000

/** All of a store but what every turn does. */
export const makeQueries = (sql: SqlClient, attempt: Attempt): Omit<Service, "commit" | "complete" | "hasSeen"> => {
  const prune = Effect.fnUntraced(function* (name: string, primaryKey: string, before: number) {
    const [table, key] = [sql(name), sql.literal(primaryKey)]
    // The outer test spares a row that another process has renewed meanwhile.
    const step = sql`
      DELETE FROM ${table} WHERE (${key}) IN (SELECT ${key} FROM ${table} WHERE at < ${whole(before)} LIMIT ${pruneStep})
      AND at + 0 < ${whole(before)} RETURNING 1`
    while ((yield* step.values).length === pruneStep) yield* Effect.yieldNow
  })

  return {
    load: (id) => {
      // One statement, so that the agent and its work are of one moment.
      const query = sql`
        SELECT name, version, state, details, revision, parent_id, stopped FROM effect_jido_agents WHERE agent = ${toKey(id)}
        UNION ALL
        SELECT id, due_at, body, NULL, NULL, NULL, NULL FROM effect_jido_work WHERE agent = ${toKey(id)}`
      return Effect.map(attempt(`read agent "${id}"`, query.values), (rows) => {
        const row = rows.find(([, , , details]) => details !== null)
        if (row === undefined) return Option.none()
        const [name, version, state, details, revision, parent, stopped] = row
        const agent = {
          id,
          name: text(name),
          revision: Number(revision),
          version: Number(version),
          state: text(state),
          details: text(details),
          parent: parent === null ? null : text(parent),
          stopped: Number(stopped) !== 0,
        }
        const work = rows
          .filter((other) => other !== row)
          .map(([key, dueAt, body]): Work => ({ key: text(key), dueAt: Number(dueAt), body: text(body) }))
        return Option.some({ agent, work: work.toSorted(byTime) })
      })
    },

    list: Effect.map(
      attempt("list the agents", sql`SELECT id, name FROM effect_jido_agents WHERE stopped = 0`.values),
      (rows) => rows.map(([id, name]) => ({ id: text(id), name: text(name) })).toSorted(byId),
    ),

    count: Effect.map(
      attempt("count the agents", sql`SELECT count(*) FROM effect_jido_agents WHERE stopped = 0`.values),
      (rows) => Number(rows[0]?.[0]),
    ),

    children: (parent) => {
      const query = sql`SELECT id, details FROM effect_jido_agents WHERE parent_agent = ${toKey(parent)} AND stopped = 0`
      return Effect.map(attempt(`list the children of agent "${parent}"`, query.values), (rows) =>
        rows.map(([id, details]) => ({ id: text(id), details: text(details) })).toSorted(byId),
      )
    },

    due: (until) => {
      const query = sql`
        WITH due AS MATERIALIZED (SELECT agent, due_at FROM effect_jido_work WHERE due_at <= ${whole(until)})
        SELECT (SELECT id FROM effect_jido_agents WHERE agent = due.agent), min(due_at) FROM due GROUP BY agent ORDER BY 2`
      return Effect.map(attempt("find the work that is due", query.values), (rows) =>
        rows.flatMap(([id, dueAt]) => (id === null ? [] : [{ id: text(id), dueAt: Number(dueAt) }])),
      )
    },

    remove: (id) => {
      const remove = Effect.gen(function* () {
        // The agent goes first: that waits for a commit in progress, and fails any later one. Its signals are
        // left for `prune`, under a serial number that no agent will have again.
        const agents = yield* sql`DELETE FROM effect_jido_agents WHERE agent = ${toKey(id)} RETURNING 1`
        for (const table of ["effect_jido_work", "effect_jido_turns"])
          yield* sql`DELETE FROM ${sql(table)} WHERE agent = ${toKey(id)}`
        return agents.length > 0
      })
      return attempt(`delete agent "${id}"`, synced(sql)(remove))
    },

    turns: (id, { before, limit }) => {
      const query = sql`
        SELECT revision, at, signal FROM effect_jido_turns WHERE agent = ${toKey(id)} AND revision < ${whole(Math.ceil(before))}
        ORDER BY revision DESC LIMIT ${Math.max(0, whole(limit))}`
      return Effect.map(attempt(`read the journal of agent "${id}"`, query.values), (rows) =>
        rows.map(([revision, at, signal]) => ({ revision: Number(revision), at: Number(at), signal: text(signal) })),
      )
    },

    stateAfter: (id, revision) => {
      if (!Number.isSafeInteger(revision)) return Effect.succeedNone
      const query = sql`SELECT version, state FROM effect_jido_turns WHERE agent = ${toKey(id)} AND revision = ${revision}`
      return Effect.map(attempt(`read the journal of agent "${id}"`, query.values), ([row]) =>
        row === undefined ? Option.none() : Option.some({ version: Number(row[0]), state: text(row[1]) }),
      )
    },

    prune: ({ seen, turns }) =>
      attempt(
        "prune old signals and turns",
        Effect.andThen(
          prune("effect_jido_signals", "signal, source, serial", seen),
          turns === undefined ? Effect.void : prune("effect_jido_turns", "agent, revision", turns),
        ),
      ),
  }
}
