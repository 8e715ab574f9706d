import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as References from "effect/References"
import type { Directive } from "../agent/Directive.ts"
import { tagOf } from "../agent/errors.ts"
import type { Signal } from "../signal/Signal.ts"
import type * as Debug from "./Debug.ts"
import type { Turn } from "./observer.ts"
import type { Process } from "./process.ts"
import { redact, reveal } from "./redact.ts"
import { defaults } from "./settings.ts"

export const isRecording = (process: Process): boolean => process.debug || process.host.debug.level !== "off"

/** A user's value as the instance's level lets it be shown: its keys alone, or all of it. */
export const shown = (process: Process, name: string, value: unknown): Record<string, unknown> => {
  const { level, redact: hide } = process.host.debug
  if (!hide) return { [name]: reveal(value) }
  if (level === "verbose") return { [name]: redact(value) }
  return { [`${name}Keys`]: Predicate.isObject(value) ? Object.keys(value) : [] }
}

const record = (process: Process, type: Debug.Event["type"], data: Record<string, unknown>): void => {
  const events = (process.events ??= [])
  if (events.length === defaults.debugEvents) events.shift()
  events.push({ at: Number(process.clock.monotonicTimeNanosUnsafe() / 1000n) / 1000, type, data })
  const { level } = process.host.debug
  if (level === "off") return
  // Whoever turned debugging on wants these lines, whatever the application's minimum level.
  Effect.logWithLevel(level === "on" || type === "failure" || type === "restart" ? "Debug" : "Trace")(type, data).pipe(
    Effect.annotateLogs("agent", process.id),
    Effect.provideService(References.MinimumLogLevel, "All"),
    Effect.runForkWith(process.services),
  )
}

const about = (signal: Signal): Record<string, unknown> => ({ signalType: signal.type, signalId: signal.id })

export const recordSignal = (process: Process, signal: Signal): void =>
  record(process, "signal_received", {
    ...about(signal),
    source: signal.source,
    ...(signal.causationid === undefined ? {} : { causationId: signal.causationid }),
    ...shown(process, "data", signal.data),
  })

export const nameOf = (directive: Directive<unknown>): string =>
  directive._tag === "Custom" ? directive.kind.name : directive._tag

export const recordDirective = (process: Process, directive: Directive<unknown>): void =>
  record(process, "directive_started", {
    directive: nameOf(directive),
    ...("signal" in directive ? about(directive.signal) : {}),
  })

export const recordTurn = (process: Process, { signal, outcome, actions, durationMs }: Turn): void => {
  if (Exit.isSuccess(outcome) && process.host.debug.level === "verbose") {
    record(process, "turn_completed", {
      ...about(signal),
      actions,
      durationMs,
      ...shown(process, "state", outcome.value.state),
    })
  }
}

export const recordFailure = (process: Process, during: string, error: unknown, signal: Signal | undefined): void =>
  record(process, "failure", { during, error: tagOf(error), ...(signal === undefined ? {} : about(signal)) })

export const recordRestart = (process: Process, what: string, delayMs: number): void =>
  record(process, "restart", { what, delayMs })
