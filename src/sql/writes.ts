import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Commit } from "../runtime/Storage.ts"
import { overRows, type Row, whole } from "./rows.ts"
import { toKey, toText } from "./text.ts"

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

/** The statements that write turns. SQLite needs `WHERE true` to tell ON CONFLICT from a join's ON. */
export const makeApply = (sql: SqlClient): Apply => {
  const insertAgents = overRows(
    sql,
    agentColumns,
    `INSERT INTO effect_jido_agents (${Object.keys(agentColumns).join(", ")}) SELECT * FROM input WHERE true
     ON CONFLICT DO NOTHING RETURNING agent, serial`,
  )
  const updateAgents = overRows(
    sql,
    agentColumns,
    `UPDATE effect_jido_agents
     SET name = input.name, revision = input.revision, version = input.version, stopped = input.stopped,
       parent_agent = input.parent_agent, parent_id = input.parent_id, details = input.details, state = input.state
     FROM input WHERE effect_jido_agents.agent = input.agent AND effect_jido_agents.revision = input.revision - 1
     RETURNING effect_jido_agents.agent, serial`,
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
    { signal: "text", source: "text", serial: "bigint", at: "bigint" },
    `INSERT INTO effect_jido_signals (signal, source, serial, at) SELECT * FROM input WHERE true
     ON CONFLICT (signal, source, serial) DO UPDATE SET at = excluded.at`,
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
    const passed = [...(yield* insertAgents(created)), ...(yield* updateAgents(changed))]
    const serials = new Map(passed.map(([key, serial]) => [key, Number(serial)]))

    const applied = new Set<Commit>()
    const removed: Array<Row> = finished.map(({ id, key }) => [toKey(id), toKey(key)])
    const work: Array<Row> = []
    const signals: Array<Row> = []
    const turns: Array<Row> = []
    for (const [key, commit] of byKey) {
      const serial = serials.get(key)
      if (serial === undefined) continue
      applied.add(commit)
      const { agent, seen, journal } = commit
      const at = whole(commit.at)
      for (const each of commit.remove) removed.push([key, toKey(each)])
      for (const each of commit.put)
        work.push([key, toKey(each.key), toText(each.key), whole(each.dueAt), toText(each.body)])
      if (seen !== undefined) signals.push([toKey(seen.id), toKey(seen.source), serial, at])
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
