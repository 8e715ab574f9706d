import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

export type Row = ReadonlyArray<string | number | null>

/**
 * A statement over any number of rows, which it reads from `input`. They travel as one JSON parameter, so a batch costs
 * one round trip and one prepared statement whatever its size.
 */
export const overRows = (
  sql: SqlClient,
  columns: Readonly<Record<string, "text" | "bigint">>,
  statement: string,
): ((rows: ReadonlyArray<Row>) => Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, SqlError>) => {
  const fields = Object.entries(columns).map(([name, type], index) => `CAST(value ->> ${index} AS ${type}) AS ${name}`)
  const source = sql.onDialectOrElse({
    pg: () => "jsonb_array_elements(CAST($1 AS jsonb))",
    orElse: () => "json_each(?)",
  })
  const text = `WITH input AS MATERIALIZED (SELECT ${fields.join(", ")} FROM ${source}) ${statement}`
  return (rows) => (rows.length === 0 ? Effect.succeed([]) : sql.unsafe(text, [JSON.stringify(rows)]).values)
}

/** A number as a bound that both databases can compare with a whole number, even if it is infinite. */
export const whole = (value: number): number =>
  Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Math.floor(value)))
