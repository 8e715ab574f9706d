import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { guarded } from "../agent/crash.ts"
import { ActionCrashed, describeError, tagOf } from "../agent/errors.ts"
import type { Failure } from "../agent/supervisionTypes.ts"
import { descend } from "../signal/lineage.ts"
import { dispatch } from "./delivery.ts"
import { logFailure } from "./failureLog.ts"
import { runtimeSignal } from "./lifecycleSignals.ts"
import type { Process } from "./process.ts"
import { isRecording, recordFailure } from "./recorder.ts"

export const errorSignal = "jido.agent.error"

const decide = Effect.fnUntraced(function* (
  process: Process,
  failure: Failure,
  heard: boolean,
): Effect.fn.Return<boolean> {
  const policy = process.settings.errorPolicy
  const logged = (error: unknown) => logFailure(process, { ...failure, error })
  if (typeof policy === "function") {
    // The policy's services are among those that the server was started with.
    const verdict = yield* Effect.result(
      guarded("errorPolicy", () => policy(failure) as Effect.Effect<unknown, unknown>),
    )
    if (Result.isSuccess(verdict)) return verdict.success === "stop"
    yield* Effect.andThen(logged(failure.error), logged(verdict.failure))
    return false
  }
  // A failure to handle an error signal is only logged, or one bad handler would loop for ever.
  if (typeof policy === "object" && "emit" in policy && failure.signal?.type !== errorSignal) {
    const { agentId, during, error, signal: cause, count } = failure
    const data = {
      agentId,
      during,
      tag: tagOf(error),
      message: describeError(error),
      signalType: cause?.type ?? null,
      count,
    }
    const signal = descend(runtimeSignal(process, errorSignal, data), { agentId, cause, span: undefined })
    const undelivered = (why: unknown) => Effect.andThen(logged(error), logged(why))
    yield* Effect.catch(dispatch(process, signal, policy.emit, undelivered), undelivered)
    return false
  }
  const stops =
    policy === "stop" || (typeof policy === "object" && "stopAfter" in policy && failure.count >= policy.stopAfter)
  if (!heard || stops || failure.error instanceof ActionCrashed) yield* logged(failure.error)
  return stops
})

/** Gives a failure to the agent's error policy. If a caller has `heard` of it, the default policy need not log it. */
export const report = (
  process: Process,
  found: Pick<Failure, "during" | "error" | "signal">,
  heard = false,
): Effect.Effect<void> =>
  Effect.suspend(() => {
    if (isRecording(process)) recordFailure(process, found.during, found.error, found.signal)
    const failure = { ...found, agentId: process.id, count: ++process.failures }
    return Effect.map(decide(process, failure, heard), (stops) => {
      if (stops) process.host.halt(process, "error")
    })
  })
