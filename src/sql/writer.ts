import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import { StorageFailed } from "../runtime/errors.ts"
import type { Commit, Service } from "../runtime/Storage.ts"
import { synced } from "./sync.ts"
import { unavailable } from "./failure.ts"
import { type Finished, makeApply } from "./writes.ts"

interface Write {
  readonly id: string
  readonly change: Commit | Finished
  readonly resume: (result: Effect.Effect<void, StorageFailed>) => void
}

/** SQLite blocks the event loop while it writes, so this also bounds how long other work waits. */
const largestBatch = 256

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
    if (batch.length === largestBatch || committing.has(write.id)) {
      rest.push(write)
    } else {
      batch.push(write)
      if (isCommit(write.change)) committing.add(write.id)
    }
  }
  return [batch, rest]
}

/** Writes in one fiber, so that all that arrives during a transaction shares the next one and its sync to disk. */
export const makeWriter = Effect.fnUntraced(function* (
  sql: SqlClient,
): Effect.fn.Return<Pick<Service, "commit" | "complete">, never, Scope.Scope> {
  const apply = makeApply(sql)
  const wanted = Latch.makeUnsafe(false)
  let waiting: Array<Write> = []
  let closed = false

  const transact: (batch: ReadonlyArray<Write>) => Effect.Effect<void> = Effect.fnUntraced(function* (batch) {
    const changes = batch.map(({ change }) => change)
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
    for (const { id, change, resume } of batch) {
      if (Exit.isFailure(exit)) resume(Effect.fail(unavailable(`write agent "${id}"`, exit.cause)))
      else resume(isCommit(change) && !exit.value.has(change) ? Effect.fail(conflict(change)) : Effect.void)
    }
  })

  const run = Effect.gen(function* () {
    for (;;) {
      if (waiting.length === 0) {
        if (closed) return
        wanted.closeUnsafe()
        yield* wanted.await
        continue
      }
      // Let the agents that are ready to run join in. This takes no time on the clock, which may be a test's.
      let before: number
      do {
        before = waiting.length
        yield* Effect.yieldNow
      } while (waiting.length > before && waiting.length < largestBatch)
      const [batch, rest] = nextBatch(waiting)
      waiting = rest
      yield* transact(batch)
    }
  })

  const writer = yield* Effect.forkDetach(run)
  yield* Effect.addFinalizer(() =>
    Effect.suspend(() => {
      closed = true
      wanted.openUnsafe()
      return Fiber.await(writer)
    }),
  )

  const submit = (id: string, change: Commit | Finished): Effect.Effect<void, StorageFailed> =>
    Effect.callback((resume) => {
      if (closed) return resume(Effect.fail(unavailable(`write agent "${id}"`, Cause.fail("the store has closed"))))
      waiting.push({ id, change, resume })
      wanted.openUnsafe()
    })

  return { commit: (commit) => submit(commit.agent.id, commit), complete: (id, key) => submit(id, { id, key }) }
})
