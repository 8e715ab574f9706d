import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { guarded } from "../agent/crash.ts"
import { ActionCrashed, describeError, tagOf } from "../agent/errors.ts"
import type { Failure } from "../agent/supervisionTypes.ts"
import { descend } from "../signal/lineage.ts"
import { dispatch } from "./delivery.ts"
import { AgentStopped, DirectiveFailed, MailboxFull, StorageFailed, WorkerCrashed } from "./errors.ts"
import { runtimeSignal } from "./lifecycleSignals.ts"
import type { Process } from "./process.ts"
import { isRecording, recordFailure, shown } from "./recorder.ts"
import { Refusal } from "./refusal.ts"

const errorSignal = "jido.agent.error"

const isWrapper = (error: unknown): error is ActionCrashed | DirectiveFailed | WorkerCrashed =>
  error instanceof ActionCrashed || error instanceof DirectiveFailed || error instanceof WorkerCrashed

/** What a log may say of an error. A typed error's message may quote params or state, so it gives only names. */
const summary = (error: unknown): string => {
  if (error instanceof AgentStopped || error instanceof MailboxFull || error instanceof Refusal) return error.message
  const names = [
    "action",
    "directive",
    "worker",
    "field",
    ...(error instanceof StorageFailed ? ["reason"] : []),
  ].flatMap((key) =>
    Predicate.hasProperty(error, key) && typeof error[key] === "string" && error[key] !== ""
      ? [`${key} "${error[key]}"`]
      : [],
  )
  const own = names.length === 0 ? tagOf(error) : `${tagOf(error)} (${names.join(", ")})`
  return isWrapper(error) ? `${own}: ${summary(error.cause)}` : own
}

/** The exception at the bottom of an error. It is a fault in the program, and its stack is the way to find it. */
const exceptionIn = (error: unknown): Error | undefined => {
  if (isWrapper(error)) return exceptionIn(error.cause)
  return error instanceof Error && !Predicate.hasProperty(error, "_tag") ? error : undefined
}

const log = (process: Process, { during, error, signal }: Failure): Effect.Effect<void> => {
  const where = `${during === "turn" ? "its turn" : `a ${during}`}${signal === undefined ? "" : ` for ${JSON.stringify(signal.type)}`}`
  const exception = exceptionIn(error)
  const details = process.host.debug.level === "off" ? [] : [shown(process, "error", error)]
  return Effect.logError(
    `Agent ${JSON.stringify(process.id)} failed in ${where}: ${summary(error)}`,
    ...details,
    ...(exception === undefined ? [] : [Cause.die(exception)]),
  )
}

const decide = Effect.fnUntraced(function* (
  process: Process,
  failure: Failure,
  heard: boolean,
): Effect.fn.Return<boolean> {
  const policy = process.settings.errorPolicy
  const logged = (error: unknown) => log(process, { ...failure, error })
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
