import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Cron from "effect/Cron"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Directive from "../agent/Directive.ts"
import { timestamp } from "../signal/identity.ts"
import type { Signal } from "../signal/Signal.ts"
import { report } from "./errorPolicy.ts"
import { DirectiveFailed } from "./errors.ts"
import { post } from "./mailbox.ts"
import { Envelope, type Job, type Process } from "./process.ts"

// Timers, cron jobs and tasks share one set of keys, and sensors have another.
export const jobKey = (key: string | undefined): string | undefined => (key === undefined ? undefined : `job ${key}`)
export const sensorKey = (name: string): string => `sensor ${name}`

/** Ends a job without waiting for its finalizers. The agent's Scope still waits for them. */
export const cancelJob = (process: Process, key: string | undefined): void => {
  const job = key === undefined ? undefined : process.jobs?.get(key)
  if (job === undefined || key === undefined) return
  process.jobs?.delete(key)
  job.cancelled = true
  job.fiber?.interruptUnsafe()
}

/** What a job can do with itself. */
export interface Running {
  /** Frees its key. */
  readonly release: () => void
  /** Sends its last signal. The key stays taken until that signal's turn, so that a cancel before then still counts. */
  readonly finishWith: (envelope: Envelope) => Effect.Effect<void>
  readonly isCancelled: () => boolean
}

/** Starts a job in place of any that has its key. */
export const startJob = (
  process: Process,
  key: string | undefined,
  body: (running: Running) => Effect.Effect<unknown, never, Scope.Scope>,
  borrowed?: Context.Context<never>,
): void => {
  cancelJob(process, key)
  if (process.stopped !== undefined) return
  const job: Job = { fiber: undefined, cancelled: false }
  const release = (): void => {
    if (key !== undefined && process.jobs?.get(key) === job) process.jobs.delete(key)
  }
  const finishWith = (envelope: Envelope): Effect.Effect<void> => {
    envelope.claim = () => {
      release()
      return !job.cancelled
    }
    return post(process, envelope)
  }
  const work = body({ release, finishWith, isCancelled: () => job.cancelled })
  if (key !== undefined) (process.jobs ??= new Map()).set(key, job)
  job.fiber = process.fork(work, process.lastingScope(), borrowed)
}

export const startTimer = (process: Process, { key, delayMs, signal }: Directive.Schedule): void =>
  startJob(process, jobKey(key), ({ finishWith }) =>
    Effect.andThen(Effect.sleep(delayMs), () => finishWith(new Envelope(signal))),
  )

/** The copy of a cron job's signal for one instant. The same instant always gives the same id. */
export const tickOf = (signal: Signal, at: number): Signal => ({
  ...signal,
  id: `${signal.id}-${at}`,
  time: timestamp(at),
})

export const startCron = (process: Process, { key, expression, timeZone, signal }: Directive.Cron): void => {
  const cron = Cron.parseUnsafe(expression, timeZone)
  startJob(process, jobKey(key), ({ isCancelled }) =>
    Effect.gen(function* () {
      let waiting = false
      for (let last = 0; ;) {
        const now = process.clock.currentTimeMillisUnsafe()
        // A timer can fire a moment early, and must not find the same instant again.
        last = Cron.next(cron, Math.max(now, last)).getTime()
        yield* Effect.sleep(last - now)
        // One tick at a time: a stuck agent does not pile them up.
        if (waiting) continue
        waiting = true
        const envelope = new Envelope(tickOf(signal, last))
        envelope.claim = () => {
          waiting = false
          return !isCancelled()
        }
        yield* post(process, envelope)
      }
    }),
  )
}

/** Runs a background task under the instance's limit. It counts from when it is asked for. */
export const asTask = <A, E, R>(process: Process, task: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.acquireUseRelease(
    Effect.sync(() => process.tasks++),
    () => process.host.tasks.withPermits(1)(task),
    () => Effect.sync(() => process.tasks--),
  )

export const startSpawn = (
  process: Process,
  { key, effect }: Directive.Spawn<unknown>,
  signal: Signal | undefined,
  borrowed: Context.Context<never> | undefined,
): void =>
  startJob(
    process,
    jobKey(key),
    ({ release }) =>
      // The Effect's services are among those that the server was started with.
      asTask(process, Effect.scoped(effect as Effect.Effect<unknown, unknown>)).pipe(
        Effect.catchCause((cause) =>
          report(process, {
            during: "directive",
            error: new DirectiveFailed({ directive: "Spawn", cause: Cause.squash(cause) }),
            signal,
          }),
        ),
        Effect.ensuring(Effect.sync(release)),
      ),
    borrowed,
  )
