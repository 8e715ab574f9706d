import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import { StorageFailed } from "../runtime/errors.ts"
import type { Commit, Service } from "../runtime/Storage.ts"
import { inBatches, type Waiting } from "./batches.ts"
import { unavailable } from "./failure.ts"
import { synced } from "./sync.ts"
import { type Finished, makeApply } from "./writes.ts"

type Write = Waiting<Commit | Finished, void>

const isCommit = (change: Commit | Finished): change is Commit => "agent" in change

const conflict = ({ agent }: Commit): StorageFailed =>
  new StorageFailed({
    reason: "conflict",
    message: `Agent "${agent.id}" is no longer at revision ${agent.revision - 1}: another process has changed or deleted it. Run each agent in one process only.`,
  })

/** Splits off the writes of the next transaction. What follows an agent's commit waits, so its writes keep their order. */
const nextBatch = (waiting: ReadonlyArray<Write>): [batch: Array<Write>, rest: Array<Write>] => {
  const batch: Array<Write> = []
  const rest: Array<Write> = []
  const committing = new Set<string>()
  for (const write of waiting) {
    if (committing.has(write.id)) {
      rest.push(write)
    } else {
      batch.push(write)
      if (isCommit(write.request)) committing.add(write.id)
    }
  }
  return [batch, rest]
}

/** Writes that come together share a transaction, and its sync to disk. */
export const makeWriter = Effect.fnUntraced(function* (
  sql: SqlClient,
): Effect.fn.Return<Pick<Service, "commit" | "complete">, never, Scope.Scope> {
  const apply = makeApply(sql)

  const transact: (batch: ReadonlyArray<Write>) => Effect.Effect<void> = Effect.fnUntraced(function* (batch) {
    const changes = batch.map(({ request }) => request)
    const finished = changes.filter((change): change is Finished => !isCommit(change))
    let refused = false
    const exit = yield* apply(finished, changes.filter(isCommit)).pipe(
      Effect.onError(() => Effect.sync(() => (refused = true))),
      synced(sql),
      Effect.exit,
    )
    // One write may be at fault, so halve the batch until it stands alone. A failed COMMIT is never tried again: it
    // may have been applied.
    if (refused && batch.length > 1) {
      yield* transact(batch.slice(0, batch.length >> 1))
      return yield* transact(batch.slice(batch.length >> 1))
    }
    for (const { id, request: change, resume } of batch) {
      if (Exit.isFailure(exit)) resume(Effect.fail(unavailable(`write agent "${id}"`, exit.cause)))
      else resume(isCommit(change) && !exit.value.has(change) ? Effect.fail(conflict(change)) : Effect.void)
    }
  })

  const submit = yield* inBatches((waiting: ReadonlyArray<Write>) => {
    const [batch, rest] = nextBatch(waiting)
    return Effect.as(transact(batch), rest)
  })
  return { commit: (commit) => submit(commit.agent.id, commit), complete: (id, key) => submit(id, { id, key }) }
})
