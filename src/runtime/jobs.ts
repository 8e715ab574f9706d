import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Cron from "effect/Cron"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Directive from "../agent/Directive.ts"
import { timestamp } from "../signal/identity.ts"
import { restoredMark } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { Envelope } from "./envelope.ts"
import { report } from "./errorPolicy.ts"
import { DirectiveFailed } from "./errors.ts"
import { post } from "./mailbox.ts"
import type { Job, Process } from "./process.ts"

// Timers, cron jobs and tasks share one set of keys, and sensors have another.
export const jobKey = <Key extends string | undefined>(key: Key): string | Extract<Key, undefined> =>
  key === undefined ? (key as Extract<Key, undefined>) : `job ${key}`
export const isSensorKey = (key: string): boolean => key.startsWith("sensor ")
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

/** What ties a job to its stored work. */
export interface Stored {
  readonly key: string
  readonly dueAt: number
  /** Whether what is due at `dueAt` may have been tried before. */
  readonly restored?: boolean | undefined
  /** Marks an envelope as the one that finishes the work, or moves it on to `next`. */
  readonly settle: (envelope: Envelope, next?: number) => Envelope
}

export const startTimer = (process: Process, { key, delayMs, signal }: Directive.Schedule, stored?: Stored): void => {
  const delay = stored === undefined ? delayMs : stored.dueAt - process.clock.currentTimeMillisUnsafe()
  const envelope = stored?.settle(new Envelope(signal)) ?? new Envelope(signal)
  startJob(process, stored?.key ?? jobKey(key), ({ finishWith }) =>
    Effect.andThen(Effect.sleep(delay), () => finishWith(envelope)),
  )
}

/** The first instant of a cron job after a time. */
export const nextTick = ({ expression, timeZone }: Directive.Cron, after: number): number =>
  Cron.next(Cron.parseUnsafe(expression, timeZone), after).getTime()

/** Ticks that are missed, by a stuck agent or a process that was down, become one: the first of them. */
export const startCron = (process: Process, directive: Directive.Cron, stored?: Stored): void => {
  const { signal } = directive
  const now = (): number => process.clock.currentTimeMillisUnsafe()
  startJob(process, stored?.key ?? jobKey(directive.key), ({ isCancelled }) =>
    Effect.gen(function* () {
      let waiting = false
      for (let at = stored?.dueAt ?? nextTick(directive, now()); ;) {
        yield* Effect.sleep(at - now())
        const mark = stored?.restored === true && at === stored.dueAt ? { [restoredMark]: true } : undefined
        // The same instant always gives the same id.
        const envelope = new Envelope({ ...signal, ...mark, id: `${signal.id}-${at}`, time: timestamp(at) })
        // A timer can fire a moment early, and must not find the same instant again.
        at = nextTick(directive, Math.max(now(), at))
        if (waiting) continue
        waiting = true
        envelope.claim = () => {
          waiting = false
          stored?.settle(envelope, at)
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
