import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Tracer from "effect/Tracer"
import type * as Directive from "../agent/Directive.ts"
import { descend, type Origin } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import { dispatch } from "./delivery.ts"
import { report } from "./errorPolicy.ts"
import { DirectiveFailed } from "./errors.ts"
import { adoptChild, runtimeSignal, spawnAgent, stopChild } from "./family.ts"
import { asTask, cancelJob, jobKey, sensorKey, startCron, startJob, startSpawn, startTimer } from "./jobs.ts"
import { post } from "./mailbox.ts"
import { Envelope, type Process } from "./process.ts"
import { isRecording, nameOf, recordDirective } from "./recorder.ts"
import { refuse } from "./refusal.ts"
import { sense } from "./supervision.ts"
import { counted, metersOf, observeAction, spanned } from "./telemetry.ts"

type Directives = ReadonlyArray<Directive.Directive<unknown>>

/** The turn that directives came from. */
export interface Source extends Origin {
  readonly borrowed: Context.Context<never> | undefined
}

export const sourceOf = (
  process: Process,
  envelope: Envelope | undefined,
  span: Tracer.AnySpan | undefined,
): Source => ({
  agentId: process.id,
  cause: envelope?.signal,
  span,
  borrowed: envelope?.services,
})

/** Records on each signal in the directives where it comes from. This is done before the commit, which may store them. */
export const stamp = (directives: Directives, origin: Origin): Directives =>
  directives.map((directive) =>
    "signal" in directive ? { ...directive, signal: descend(directive.signal, origin) } : directive,
  )

const failed = (process: Process, directive: string, cause: unknown, { cause: signal }: Source): Effect.Effect<void> =>
  report(process, { during: "directive", error: new DirectiveFailed({ directive, cause }), signal })

/** One destination that fails does not keep the signal from the others. */
const emit = (
  process: Process,
  { signal, to }: Directive.Emit<unknown>,
  source: Source,
): Effect.Effect<void, unknown> => {
  for (const observer of process.host.observers) observer.emitted?.(process, signal)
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

const run = (
  process: Process,
  { instruction, onSuccess, onFailure, key }: Directive.Run<unknown>,
  source: Source,
): void => {
  const { engine } = process.definition
  const { action, params } = instruction
  const values = engine.valuesFor(engine.blueprint.owners.get(action)?.config, process.settings.values)
  const attempt = Effect.suspend(() => {
    const { agent } = process
    const outcome = Effect.scoped(
      Effect.suspend(() => engine.perform(action, params, { state: {}, agent, signal: source.cause, values })),
    )
    return observeAction(
      process,
      action.name,
      () =>
        Effect.flatMap(outcome, ({ result, directives }) =>
          engine.withEmitHooks(Effect.succeed([{ ...agent, result }, directives])),
        ),
      source.span,
    )
  })
  const ending = (type: string, data: unknown) => new Envelope(descend(runtimeSignal(process, type, data), source))
  startJob(
    process,
    jobKey(key),
    ({ finishWith }) =>
      asTask(
        process,
        Effect.matchEffect(attempt, {
          onFailure: (error) =>
            finishWith(Object.assign(ending(onFailure, { action: action.name, error }), { unrouted: error })),
          onSuccess: ([{ result }, directives]) =>
            Effect.andThen(interpret(process, stamp(directives, source), source), () =>
              finishWith(
                Object.assign(ending(onSuccess, { action: action.name, result }), {
                  quiet: onSuccess.startsWith("jido."),
                }),
              ),
            ),
        }),
      ),
    source.borrowed,
  )
}

const carryOut = (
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
      return Effect.sync(() => run(process, directive, source))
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

const interpretOne = (
  process: Process,
  directive: Directive.Directive<unknown>,
  source: Source,
): Effect.Effect<void> => {
  if (process.stopped !== undefined) return Effect.void
  if (isRecording(process)) recordDirective(process, directive)
  const name = String(nameOf(directive))
  const work = () => carryOut(process, directive, source)
  const observed =
    process.incarnation?.traced === true
      ? spanned("jido.directive", { "jido.directive": name }, source.span, work)
      : Effect.suspend(work)
  return Effect.catchCause(Effect.asVoid(counted(process, metersOf(process).directives(name), observed)), (cause) =>
    failed(process, name, Cause.squash(cause), source),
  )
}

/** Carries directives out in order, with a Stop after all the others. One that fails is reported, and the rest still run. */
export const interpret = (process: Process, directives: Directives, source: Source): Effect.Effect<void> =>
  Effect.forEach(
    directives.toSorted((a, b) => Number(a._tag === "Stop") - Number(b._tag === "Stop")),
    (directive) => interpretOne(process, directive, source),
    { discard: true },
  )
