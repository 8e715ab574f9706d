import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Tracer from "effect/Tracer"
import type * as Directive from "../agent/Directive.ts"
import { descend, type Origin } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { dispatch } from "./delivery.ts"
import { Envelope } from "./envelope.ts"
import { report } from "./errorPolicy.ts"
import { DirectiveFailed } from "./errors.ts"
import { adoptChild, spawnAgent, stopChild } from "./family.ts"
import {
  asTask,
  cancelJob,
  jobKey,
  type Running,
  sensorKey,
  startCron,
  startJob,
  startSpawn,
  startTimer,
  type Stored,
} from "./jobs.ts"
import { runtimeSignal } from "./lifecycleSignals.ts"
import { post } from "./mailbox.ts"
import type { Process, Source } from "./process.ts"
import { isRecording, nameOf, recordDirective } from "./recorder.ts"
import { refuse } from "./refusal.ts"
import { lentFor } from "./restraint.ts"
import { sense } from "./supervision.ts"
import { counted, metersOf, observeAction, spanned } from "./telemetry.ts"

type Directives = ReadonlyArray<Directive.Directive<unknown>>

export const sourceOf = (
  process: Process,
  envelope: Envelope | undefined,
  span: Tracer.AnySpan | undefined,
): Source => ({
  agentId: process.id,
  cause: envelope?.signal,
  span,
  borrowed: lentFor(envelope?.signal, envelope?.services),
})

/** Records on each signal in the directives where it comes from. This is done before the commit, which may store them. */
export const stamp = (directives: Directives, origin: Origin): Directives =>
  directives.map((directive) =>
    "signal" in directive ? { ...directive, signal: descend(directive.signal, origin) } : directive,
  )

export const failed = (
  process: Process,
  directive: string,
  cause: unknown,
  { cause: signal }: Source,
): Effect.Effect<void> =>
  report(process, { during: "directive", error: new DirectiveFailed({ directive, cause }), signal })

/** One destination that fails does not keep the signal from the others. */
export const emit = (
  process: Process,
  { signal, to }: Directive.Emit<unknown>,
  source: Source,
): Effect.Effect<void, unknown> => {
  const onFailure = (error: unknown) => failed(process, "Emit", error, source)
  return Effect.flatMap(
    Effect.forEach(to, (destination) => Effect.result(dispatch(process, signal, destination, onFailure))),
    (results) => {
      const errors = results.filter(Result.isFailure).map(({ failure }) => failure)
      return errors.length === 0
        ? Effect.void
        : Effect.andThen(Effect.forEach(errors.slice(0, -1), onFailure), Effect.fail(errors.at(-1)))
    },
  )
}

export const startRun = (
  process: Process,
  { instruction, onSuccess, onFailure, key }: Directive.Run<unknown>,
  source: Source,
  stored?: Stored,
): void => {
  const { engine } = process.definition
  const { action, params } = instruction
  const values = engine.valuesFor(engine.blueprint.owners.get(action)?.config, process.settings.values)
  const attempt = Effect.suspend(() => {
    const { agent } = process
    const outcome = Effect.scoped(
      Effect.suspend(() => engine.perform(action, params, { state: {}, agent, signal: source.cause, values })),
    )
    const start = () =>
      Effect.flatMap(outcome, ({ result, directives }) =>
        engine.withEmitHooks(Effect.succeed([{ ...agent, result }, directives])),
      )
    return observeAction(process, action.name, { start }, source.span)
  })
  const envelopeOf = (type: string, data: unknown, marks: Partial<Envelope>): Envelope =>
    Object.assign(
      new Envelope(descend(runtimeSignal(process, type, { action: action.name, ...Object(data) }), source)),
      marks,
    )
  const body = ({ finishWith, isCancelled }: Running): Effect.Effect<void> => {
    const finish = (envelope: Envelope) => finishWith(stored?.settle(envelope) ?? envelope)
    // Tied to the stored work, which stays: if storage fails this turn, the result must not finish the task without it.
    const postDirectives = (preset: Directives) => {
      const envelope = envelopeOf("jido.action.directives", {}, { preset, claim: () => !isCancelled() })
      return post(process, stored?.settle(envelope, stored.dueAt) ?? envelope)
    }
    return Effect.matchEffect(attempt, {
      onFailure: (error) => finish(envelopeOf(onFailure, { error }, { unrouted: error })),
      onSuccess: ([{ result }, preset]) =>
        Effect.andThen(
          // Its directives take a turn of their own, which is how they are ordered and stored.
          preset.length === 0 ? Effect.void : postDirectives(preset),
          () => finish(envelopeOf(onSuccess, { result }, { quiet: onSuccess.startsWith("jido.") })),
        ),
    })
  }
  startJob(process, stored?.key ?? jobKey(key), (running) => asTask(process, body(running)), source.borrowed)
}

export const carryOut = (
  process: Process,
  directive: Directive.Directive<unknown>,
  source: Source,
): Effect.Effect<unknown, unknown> => {
  switch (directive._tag) {
    case "Emit":
      return emit(process, directive, source)
    case "Schedule":
      return Effect.sync(() => startTimer(process, directive))
    case "Cron":
      return Effect.sync(() => startCron(process, directive))
    case "Cancel":
      return Effect.sync(() => cancelJob(process, jobKey(directive.key)))
    case "Run":
      return Effect.sync(() => startRun(process, directive, source))
    case "Spawn":
      return Effect.sync(() => startSpawn(process, directive, source.cause, source.borrowed))
    case "SpawnAgent":
      return spawnAgent(process, directive)
    case "StopChild":
      return Effect.sync(() => stopChild(process, directive))
    case "AdoptChild":
      return adoptChild(process, directive)
    case "StartSensor":
      return Effect.sync(() =>
        startJob(process, sensorKey(directive.sensor.name), ({ release }) =>
          Effect.ensuring(sense(process, directive.sensor), Effect.sync(release)),
        ),
      )
    case "StopSensor":
      return Effect.sync(() => cancelJob(process, sensorKey(directive.name)))
    case "Error":
      return report(process, { during: "directive", error: directive.error, signal: source.cause })
    case "Stop":
      return Effect.sync(() => process.host.halt(process, directive.reason))
    case "Custom": {
      const send = (signal: Signal) => post(process, new Envelope(descend(signal, source)))
      return directive.kind.interpret(directive.data, { agent: process.agent, signal: source.cause, send })
    }
    default:
      return refuse("It is not a directive. Make one with a function of Directive.")
  }
}

/** Does a directive's work with its event, span and count, and reports a failure. */
export const interpretOne = (
  process: Process,
  directive: Directive.Directive<unknown>,
  source: Source,
  work = () => carryOut(process, directive, source),
): Effect.Effect<void> => {
  if (process.stopped !== undefined) return Effect.void
  if (isRecording(process)) recordDirective(process, directive)
  if (directive._tag === "Emit")
    for (const observer of process.host.observers) observer.emitted?.(process, directive.signal)
  const name = String(nameOf(directive))

  const observed =
    process.workbench?.traced === true
      ? spanned("jido.directive", { "jido.directive": name }, source.span, work)
      : Effect.suspend(work)
  return Effect.catchCause(Effect.asVoid(counted(process, metersOf(process).directives(name), observed)), (cause) =>
    failed(process, name, Cause.squash(cause), source),
  )
}

/** As they were returned, but with a Stop after all the others. */
export const inOrder = (directives: Directives): Directives =>
  directives.toSorted((a, b) => Number(a._tag === "Stop") - Number(b._tag === "Stop"))

/** Carries directives out in order. One that fails is reported, and the rest still run. A stop ends them, and says so. */
export const interpret = (process: Process, directives: Directives, source: Source): Effect.Effect<void> =>
  Effect.suspend(() => {
    let left = directives.filter(({ _tag }) => _tag !== "Stop").length
    const one = (directive: Directive.Directive<unknown>) =>
      Effect.map(interpretOne(process, directive, source), () => left--)
    return Effect.onInterrupt(Effect.forEach(inOrder(directives), one, { discard: true }), () =>
      left > 0 ? Effect.logWarning(`Agent "${process.id}" stopped with ${left} directives unfinished.`) : Effect.void,
    )
  })
