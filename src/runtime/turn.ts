import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import type { Agent } from "../agent/Agent.ts"
import { fromCause, guarded } from "../agent/crash.ts"
import { andNext, isDone } from "../agent/eager.ts"
import type { Setting, Startable, Step } from "../agent/engine.ts"
import { ActionCrashed, NoRoute } from "../agent/errors.ts"
import { noDirectives } from "../agent/program.ts"
import { spanOf } from "../signal/lineage.ts"
import type { Signal } from "../signal/Signal.ts"
import type { Envelope } from "./envelope.ts"
import { errorSignal, report } from "./errorPolicy.ts"
import { logUnheard } from "./failureLog.ts"
import { interpret, sourceOf, stamp } from "./interpreter.ts"
import { isLifecycle } from "./lifecycleSignals.ts"
import { mirror, stoppedError } from "./mailbox.ts"
import { Owner, type Process } from "./process.ts"
import { isRecording, recordTurn } from "./recorder.ts"
import { restartAgent } from "./supervision.ts"
import { metersOf, observeAction, spanned } from "./telemetry.ts"

const none: ReadonlyArray<string> = []

/** One turn: route, `cmd`, commit, run the directives in order, reply. */
export class Turn implements Setting {
  readonly process: Process
  readonly envelope: Envelope
  before: Agent
  readonly signal: Signal
  readonly values: Setting["values"]
  readonly startedAt: number
  /** When it was answered. */
  endedAt = 0
  actions: ReadonlyArray<string> = none
  directives: Step[1] = noDirectives
  span: Tracer.AnySpan | undefined = undefined

  /** While storage has the commit, only storage can say how the turn ends. */
  committing = false

  constructor(process: Process, envelope: Envelope, startedAt: number) {
    this.signal = envelope.signal
    this.values = process.settings.values
    this.startedAt = startedAt
    this.process = process
    this.envelope = envelope
    this.before = process.agent
    process.turn = this
  }

  run(): Effect.Effect<void> {
    const steps = guarded(this.signal.type, begin, this)
    return isDone(steps) ? this.succeed() : this.after(steps)
  }

  private after(steps: Effect.Effect<void, unknown>): Effect.Effect<void> {
    return Effect.matchEffect(steps, {
      onSuccess: () => this.succeed(),
      onFailure: (error) => Effect.andThen(this.release(Exit.fail(error)), () => this.fail(error)),
    })
  }

  around(action: string, run: Startable<Step>): Effect.Effect<Step, unknown> {
    this.actions = this.actions === none ? [action] : [...this.actions, action]
    return observeAction(this.process, action, run)
  }

  /** The steps, in a span if a tracer listens. */
  observed(): Effect.Effect<void, unknown> {
    return this.process.workbench?.traced === true ? this.traced() : this.steps()
  }

  /** The same, with what plugins lend to the turn. */
  lent(borrowed: Context.Context<never>): Effect.Effect<void, unknown> {
    const owner = { process: this.process, inTurn: true, borrowed }
    return Effect.provideContext(
      Effect.suspend(() => this.observed()),
      Context.add(borrowed, Owner, owner),
    )
  }

  /** Releases what the turn acquired, before anyone hears how it ended. */
  private release(exit: Exit.Exit<unknown, unknown>): Effect.Effect<void> {
    const { process } = this
    const scope = process.workbench?.scope
    if (scope === undefined || scope.state._tag === "Empty") return Effect.void
    return Effect.map(process.close(scope, exit), () => {
      process.workbench = undefined
    })
  }

  private succeed(): Effect.Effect<void> {
    return andNext(this.release(Exit.void), reply, this)
  }

  private traced(): Effect.Effect<void, unknown> {
    const { signal, span } = this.envelope
    const attributes = {
      "jido.agent": this.before.name,
      "jido.agent.id": this.before.id,
      "cloudevents.event_type": signal.type,
      "cloudevents.event_id": signal.id,
      "cloudevents.event_source": signal.source,
    }
    const carried = spanOf(signal.traceparent)
    // The sender's span is the closer parent, unless the signal belongs to another trace.
    const parent = carried === undefined || carried.traceId === span?.traceId ? span : carried
    return spanned("jido.signal", attributes, parent, (own) => {
      this.span = own
      return this.steps()
    })
  }

  private steps(): Effect.Effect<void, unknown> {
    const { process, envelope } = this
    const { ledger } = process.host
    if (ledger === undefined) return this.route()
    return Effect.flatMap(ledger.begin(process, envelope), (fresh) => (fresh ? this.route() : this.pass()))
  }

  private route(): Effect.Effect<void, unknown> {
    const { process, signal } = this
    const { preset } = this.envelope
    const before = (this.before = process.agent)
    if (preset !== undefined) return preset.length === 0 ? this.pass() : this.commit([before, preset])
    return andNext(process.definition.engine.handle(before, signal, this), conclude, this)
  }

  unrouted(): Effect.Effect<void, unknown> {
    const { signal, quiet, unrouted } = this.envelope
    if (signal.type === errorSignal) return Effect.andThen(logUnheard(this.process, signal), this.pass())
    if (quiet || isLifecycle(signal.type)) return this.pass()
    return Effect.fail(unrouted ?? new NoRoute({ agent: this.before.name, type: signal.type }))
  }

  /** Ends the turn well, with no change. */
  private pass(): Effect.Effect<void> {
    const { process, envelope } = this
    envelope.outcome = Exit.succeed(process.agent)
    return process.host.ledger?.pass(process, envelope) ?? Effect.void
  }

  commit(step: Step): Effect.Effect<void, unknown> {
    if (this.process.attachments === undefined) return this.keep(step[0], step[1])
    return Effect.flatMap(mirror(this.process), (update) => this.keep(update(step[0]), step[1]))
  }

  private keep(agent: Agent, returned: Step[1]): Effect.Effect<void, unknown> {
    const { process, envelope } = this
    const { ledger } = process.host
    // An action that cannot be interrupted may finish after the stop, when its caller has been told that it did not.
    if (process.stopped !== undefined) return Effect.fail(stoppedError(process))
    if (ledger === undefined && returned.length === 0) return this.adopt(agent, returned)
    const source = sourceOf(process, envelope, this.span)
    const directives = stamp(returned, source)
    if (ledger === undefined)
      return andNext(this.adopt(agent, directives), () => interpret(process, directives, source))
    return Effect.flatten(this.store(ledger.commit(process, envelope, agent, directives, source), agent, directives))
  }

  private adopt(agent: Agent, directives: Step[1]): Effect.Effect<void> {
    this.process.agent = agent
    this.envelope.outcome = Exit.succeed(agent)
    this.directives = directives
    return Effect.void
  }

  private store<A>(commit: Effect.Effect<A, unknown>, agent: Agent, directives: Step[1]): Effect.Effect<A, unknown> {
    const { process, envelope } = this
    return Effect.suspend(() => {
      this.committing = true
      return commit
    }).pipe(
      // The world may have moved on during the write.
      Effect.tap(() => Effect.flatMap(mirror(process), (update) => this.adopt(update(agent), directives))),
      Effect.onExit((exit) => {
        this.committing = false
        if (Exit.isFailure(exit)) envelope.outcome = Exit.fail(fromCause("commit", exit.cause))
        return process.stopped === undefined ? Effect.void : this.reply()
      }),
      Effect.uninterruptible,
    )
  }

  /** Answers the caller now, because the agent has stopped. */
  cutShort(): void {
    if (!this.committing) this.answer()
  }

  private fail(error: unknown): Effect.Effect<void> {
    const { process, envelope } = this

    envelope.outcome ??= Exit.fail(error)
    if (process.stopped !== undefined) return this.reply()
    const restart = error instanceof ActionCrashed ? process.settings.restart : undefined
    // The policy goes first, so that a caller finds its decision already made.
    const passed = process.host.ledger?.pass(process, envelope) ?? Effect.void
    return Effect.flatMap(
      Effect.andThen(passed, report(process, { during: "turn", error, signal: envelope.signal }, envelope.heard)),
      () => (restart === undefined ? this.reply() : restartAgent(process, restart, () => this.reply())),
    )
  }

  reply(): Effect.Effect<void> {
    this.answer()
    return Effect.void
  }

  private answer(): void {
    const { process, envelope, before, actions, directives } = this
    if (process.current !== envelope) return
    const outcome = envelope.outcome ?? Exit.fail(stoppedError(process))
    const durationMs = (this.endedAt = performance.now()) - this.startedAt
    const meters = metersOf(process)
    const counter = outcome._tag === "Success" ? meters.signals.ok : meters.signals.error
    counter.updateUnsafe(1, process.services)
    meters.turnDuration.updateUnsafe(durationMs, process.services)
    // From here on other fibers run, at once, and they must find the turn over.
    process.current = process.turn = undefined
    if (process.host.observers.size > 0 || isRecording(process)) {
      const turn = { signal: envelope.signal, before, outcome, actions, directives, durationMs }
      recordTurn(process, turn)
      for (const observer of process.host.observers) observer.turned?.(process, turn)
    }
    process.announce()
    // An envelope that waited long is in the old heap, and what it points to would follow it there.
    if (envelope.reply === undefined) envelope.outcome = undefined
    else Deferred.doneUnsafe(envelope.reply, outcome)
  }
}

const begin = (turn: Turn) =>
  turn.envelope.services === undefined ? turn.observed() : turn.lent(turn.envelope.services)
const conclude = (step: Step | undefined, turn: Turn) => (step === undefined ? turn.unrouted() : turn.commit(step))
const reply = (_: void, turn: Turn) => turn.reply()
