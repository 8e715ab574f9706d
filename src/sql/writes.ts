import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Commit } from "../runtime/Storage.ts"
import { toKey, toText } from "./text.ts"

type Row = ReadonlyArray<string | number | null>

/** Work that has finished. */
export interface Finished {
  readonly id: string
  readonly key: string
}

/** Writes within a transaction, and gives the commits that met the revision check. No agent may have two. */
export type Apply = (
  finished: ReadonlyArray<Finished>,
  commits: ReadonlyArray<Commit>,
) => Effect.Effect<ReadonlySet<Commit>, SqlError>

/**
 * A statement over any number of rows, which it reads from `input`. They travel as one JSON parameter, so a batch costs
 * one round trip and one prepared statement whatever its size.
 */
const overRows = (sql: SqlClient, columns: Readonly<Record<string, "text" | "bigint">>, statement: string) => {
  const fields = Object.entries(columns).map(([name, type], index) => `CAST(value ->> ${index} AS ${type}) AS ${name}`)
  const source = sql.onDialectOrElse({
    pg: () => "jsonb_array_elements(CAST($1 AS jsonb))",
    orElse: () => "json_each(?)",
  })
  const text = `WITH input AS MATERIALIZED (SELECT ${fields.join(", ")} FROM ${source}) ${statement}`
  return (rows: ReadonlyArray<Row>): Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, SqlError> =>
    rows.length === 0 ? Effect.succeed([]) : sql.unsafe(text, [JSON.stringify(rows)]).values
}

const agentColumns = {
  agent: "text",
  id: "text",
  name: "text",
  revision: "bigint",
  version: "bigint",
  stopped: "bigint",
  parent_agent: "text",
  parent_id: "text",
  details: "text",
  state: "text",
} as const

const agentRow = (key: string, { agent }: Commit): Row => [
  key,
  toText(agent.id),
  toText(agent.name),
  agent.revision,
  agent.version,
  agent.stopped ? 1 : 0,
  agent.parent === null ? null : toKey(agent.parent),
  agent.parent === null ? null : toText(agent.parent),
  toText(agent.details),
  toText(agent.state),
]

/** A number as a bound that both databases can compare with a whole number, even if it is infinite. */
export const whole = (value: number): number =>
  Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Math.floor(value)))

/** The statements that write turns. SQLite needs `WHERE true` to tell ON CONFLICT from a join's ON. */
export const makeApply = (sql: SqlClient): Apply => {
  const insertAgents = overRows(
    sql,
    agentColumns,
    `INSERT INTO effect_jido_agents (${Object.keys(agentColumns).join(", ")}) SELECT * FROM input WHERE true
     ON CONFLICT DO NOTHING RETURNING agent`,
  )
  const updateAgents = overRows(
    sql,
    agentColumns,
    `UPDATE effect_jido_agents
     SET name = input.name, revision = input.revision, version = input.version, stopped = input.stopped,
       parent_agent = input.parent_agent, parent_id = input.parent_id, details = input.details, state = input.state
     FROM input WHERE effect_jido_agents.agent = input.agent AND effect_jido_agents.revision = input.revision - 1
     RETURNING effect_jido_agents.agent`,
  )
  const removeWork = overRows(
    sql,
    { agent: "text", work: "text" },
    `DELETE FROM effect_jido_work WHERE (agent, work) IN (SELECT agent, work FROM input)`,
  )
  const putWork = overRows(
    sql,
    { agent: "text", work: "text", id: "text", due_at: "bigint", body: "text" },
    `INSERT INTO effect_jido_work (agent, work, id, due_at, body) SELECT * FROM input WHERE true
     ON CONFLICT (agent, work) DO UPDATE SET due_at = excluded.due_at, body = excluded.body`,
  )
  const putSignals = overRows(
    sql,
    { agent: "text", source: "text", signal: "text", at: "bigint" },
    `INSERT INTO effect_jido_signals (agent, source, signal, at) SELECT * FROM input WHERE true
     ON CONFLICT (agent, source, signal) DO UPDATE SET at = excluded.at`,
  )
  const putTurns = overRows(
    sql,
    { agent: "text", revision: "bigint", at: "bigint", version: "bigint", signal: "text", state: "text" },
    `INSERT INTO effect_jido_turns (agent, revision, at, version, signal, state) SELECT * FROM input`,
  )

  return Effect.fnUntraced(function* (finished, commits) {
    const byKey = new Map(commits.map((commit) => [toKey(commit.agent.id), commit]))
    const created: Array<Row> = []
    const changed: Array<Row> = []
    for (const [key, commit] of byKey) (commit.agent.revision === 1 ? created : changed).push(agentRow(key, commit))
    const passed = new Set([...(yield* insertAgents(created)), ...(yield* updateAgents(changed))].map(([key]) => key))

    const applied = new Set<Commit>()
    const removed: Array<Row> = finished.map(({ id, key }) => [toKey(id), toKey(key)])
    const work: Array<Row> = []
    const signals: Array<Row> = []
    const turns: Array<Row> = []
    for (const [key, commit] of byKey) {
      if (!passed.has(key)) continue
      applied.add(commit)
      const { agent, seen, journal } = commit
      const at = whole(commit.at)
      for (const each of commit.remove) removed.push([key, toKey(each)])
      for (const each of commit.put)
        work.push([key, toKey(each.key), toText(each.key), whole(each.dueAt), toText(each.body)])
      if (seen !== undefined) signals.push([key, toKey(seen.source), toKey(seen.id), at])
      if (journal !== undefined)
        turns.push([key, agent.revision, at, agent.version, toText(journal), toText(agent.state)])
    }
    yield* removeWork(removed)
    yield* putWork(work)
    yield* putSignals(signals)
    yield* putTurns(turns)
    return applied
  })
}
