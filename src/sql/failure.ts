import * as Cause from "effect/Cause"
import { describeError } from "../agent/errors.ts"
import { StorageFailed } from "../runtime/errors.ts"

/** The drivers say "Failed to execute statement", and keep the database's own words in a cause. */
const deepest = (error: unknown): unknown =>
  error instanceof Error && error.cause instanceof Error ? deepest(error.cause) : error

/** What a caller gets when the database fails. `doing` completes "The database could not". */
export const unavailable = (doing: string, cause: Cause.Cause<unknown>): StorageFailed =>
  new StorageFailed({
    reason: "unavailable",
    message: `The database could not ${doing}: ${describeError(deepest(Cause.squash(cause)))}. Check the database, then try again.`,
  })
