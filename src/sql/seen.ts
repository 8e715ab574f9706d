import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Service, SignalKey } from "../runtime/Storage.ts"
import { inBatches } from "./batches.ts"
import { unavailable } from "./failure.ts"
import { overRows, whole } from "./rows.ts"
import { toKey } from "./text.ts"

/** Every turn asks whether its signal is a repeat, so the turns that ask together share a query. */
export const makeHasSeen = Effect.fnUntraced(function* (
  sql: SqlClient,
): Effect.fn.Return<Service["hasSeen"], never, Scope.Scope> {
  const find = overRows(
    sql,
    { place: "bigint", agent: "text", source: "text", signal: "text", since: "bigint" },
    `SELECT place FROM input WHERE since <= (
       SELECT at FROM effect_jido_signals WHERE signal = input.signal AND source = input.source
       AND serial = (SELECT serial FROM effect_jido_agents WHERE agent = input.agent))`,
  )
  const ask = yield* inBatches<{ readonly signal: SignalKey; readonly since: number }, boolean>(
    Effect.fnUntraced(function* (batch) {
      const rows = batch.map(({ id, request: { signal, since } }, place) => [
        place,
        toKey(id),
        toKey(signal.source),
        toKey(signal.id),
        whole(since),
      ])
      const found = yield* Effect.exit(
        Effect.map(find(rows), (places) => new Set(places.map(([place]) => Number(place)))),
      )
      for (const [place, { id, resume }] of batch.entries()) {
        resume(
          Exit.isSuccess(found)
            ? Effect.succeed(found.value.has(place))
            : Effect.fail(unavailable(`read the signals of agent "${id}"`, found.cause)),
        )
      }
      return []
    }),
  )
  return (id, signal, since) => ask(id, { signal, since })
})
