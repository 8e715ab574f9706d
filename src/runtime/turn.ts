import type * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Queue from "effect/Queue"
import type * as Tracer from "effect/Tracer"
import type * as Action from "../agent/Action.ts"
import type { Agent } from "../agent/Agent.ts"
import { fromCause } from "../agent/crash.ts"
import type { Step } from "../agent/engine.ts"
import { ActionCrashed, NoRoute } from "../agent/errors.ts"
import { noDirectives } from "../agent/program.ts"
import { spanOf } from "../signal/lineage.ts"
import { errorSignal, report } from "./errorPolicy.ts"
import { logUnheard } from "./failureLog.ts"
import { interpret, sourceOf, stamp } from "./interpreter.ts"
import { isLifecycle } from "./lifecycleSignals.ts"
import { mirror, resume, stoppedError } from "./mailbox.ts"
import { type Envelope, Owner, type Process } from "./process.ts"
import { isRecording, recordTurn } from "./recorder.ts"
import { restartAgent } from "./supervision.ts"
import { metersOf, observeAction, spanned } from "./telemetry.ts"

/** How many turns in a row an agent takes while others wait. */
const quantum = 64

const mirrored = (process: Process, agent: Agent): Effect.Effect<Agent> =>
  process.attachments === undefined ? Effect.succeed(agent) : Effect.map(mirror(process), (update) => update(agent))

/** One turn: route, `cmd`, commit, run the directives in order, reply. */
class Turn {
  readonly process: Process
  readonly envelope: Envelope
  before: Agent
  readonly startedAt = performance.now()
  readonly actions: Array<string> = []
  directives: Step[1] = noDirectives
  span: Tracer.AnySpan | undefined = undefined

  /** While storage has the commit, only storage can say how the turn ends. */
  committing = false

  constructor(process: Process, envelope: Envelope) {
    this.process = process
    this.envelope = envelope
    this.before = process.agent
    envelope.turn = this
  }

  run(): Effect.Effect<void> {
    const { process, envelope } = this
    let steps = process.workbench?.traced === true ? this.traced() : Effect.suspend(() => this.steps())
    const borrowed = envelope.services
    if (borrowed !== undefined)
      steps = Effect.provideContext(steps, Context.add(borrowed, Owner, { process, inTurn: true, borrowed }))
    return Effect.matchCauseEffect(steps, {
      onSuccess: () => this.release(Exit.void, () => this.reply()),
      onFailure: (cause) => this.release(Exit.failCause(cause), () => this.fail(cause)),
    })
  }

  /** Releases what the turn acquired, before anyone hears how it ended. */
  private release(exit: Exit.Exit<unknown, unknown>, next: () => Effect.Effect<void>): Effect.Effect<void> {
    const { process } = this
    const scope = process.workbench?.scope
    if (scope === undefined || scope.state._tag === "Empty") return next()
    return Effect.flatMap(process.close(scope, exit), () => {
      process.workbench = undefined
      return next()
    })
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
    const { process, envelope } = this
    const { signal, preset } = envelope
    const before = (this.before = process.agent)
    if (preset !== undefined) return preset.length === 0 ? this.pass() : this.commit([before, preset])
    const around = (action: Action.Any, run: () => Effect.Effect<Step, unknown>) => {
      this.actions.push(action.name)
      return observeAction(process, action.name, run)
    }
    const handled = process.definition.engine.handle(before, signal, {
      signal,
      values: process.settings.values,
      around,
    })
    return Effect.flatMapEager(handled, (step) => (step === undefined ? this.unrouted() : this.commit(step)))
  }

  private unrouted(): Effect.Effect<void, unknown> {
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

  private commit([next, returned]: Step): Effect.Effect<void, unknown> {
    const { process, envelope } = this
    const { ledger } = process.host
    const source = sourceOf(process, envelope, this.span)
    const directives = returned.length === 0 ? returned : stamp(returned, source)
    const adopt = (agent: Agent): void => {
      process.agent = agent
      envelope.outcome = Exit.succeed(agent)
      this.directives = directives
    }
    return Effect.flatMapEager(mirrored(process, next), (agent) => {
      // An action that cannot be interrupted may finish after the stop, when its caller has been told that it did not.
      if (process.stopped !== undefined) return Effect.fail(stoppedError(process))
      if (ledger !== undefined)
        return Effect.flatten(this.store(ledger.commit(process, envelope, agent, directives, source), agent, adopt))
      adopt(agent)
      return directives.length === 0 ? Effect.void : interpret(process, directives, source)
    })
  }

  private store<A>(
    commit: Effect.Effect<A, unknown>,
    agent: Agent,
    adopt: (agent: Agent) => void,
  ): Effect.Effect<A, unknown> {
    const { process, envelope } = this
    return Effect.suspend(() => {
      this.committing = true
      return commit
    }).pipe(
      // The world may have moved on during the write.
      Effect.tap(() => Effect.map(mirrored(process, agent), adopt)),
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

  private fail(cause: Cause.Cause<unknown>): Effect.Effect<void> {
    const { process, envelope } = this
    const error = fromCause(this.actions.at(-1) ?? envelope.signal.type, cause)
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

  private reply(): Effect.Effect<void> {
    this.answer()
    return Effect.void
  }

  private answer(): void {
    const { process, envelope, before, actions, directives } = this
    if (process.current !== envelope) return
    const outcome = envelope.outcome ?? Exit.fail(stoppedError(process))
    const durationMs = performance.now() - this.startedAt
    const meters = metersOf(process)
    meters.signals[Exit.isSuccess(outcome) ? "ok" : "error"].updateUnsafe(1, process.services)
    meters.turnDuration.updateUnsafe(durationMs, process.services)
    // From here on other fibers run, at once, and they must find the turn over.
    process.current = undefined
    if (process.host.observers.size > 0 || isRecording(process)) {
      const turn = { signal: envelope.signal, before, outcome, actions, directives, durationMs }
      recordTurn(process, turn)
      for (const observer of process.host.observers) observer.turned?.(process, turn)
    }
    process.announce()
    if (envelope.reply !== undefined) Deferred.doneUnsafe(envelope.reply, outcome)
  }
}

/** Takes the next signal that still wants a turn. */
const take = (process: Process): Envelope | undefined => {
  while (process.stopped === undefined) {
    const taken = Queue.takeUnsafe(process.mailbox)
    if (taken === undefined || Exit.isFailure(taken)) return undefined
    const envelope = taken.value
    // Taking lets a waiting sender in and runs it, and it may have stopped the agent.
    if (process.stopped === undefined && (envelope.claim?.() ?? true)) return envelope
    if (envelope.reply !== undefined) Deferred.doneUnsafe(envelope.reply, Exit.fail(stoppedError(process)))
  }
  return undefined
}

/** Takes turns until the mailbox is empty or it is time to let others run. The fiber then ends. */
export const work = (process: Process): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const workbench = process.equip()
    let turns = 0
    let next: Envelope | undefined
    process.fiber = fiber
    const goesOn = (): boolean => {
      // Once a turn has used the workbench's Scope, this fiber has a closed one.
      const allowed = turns++ === 0 || (turns <= quantum && process.workbench === workbench && workbench.pacer.spend())
      process.current = next = allowed ? take(process) : undefined
      if (next !== undefined) return true
      process.fiber = undefined
      if (process.stopped === undefined && Queue.sizeUnsafe(process.mailbox) > 0) resume(process)
      else process.active = false
      return false
    }
    return Effect.whileLoop({ while: goesOn, body: () => new Turn(process, next!).run(), step: constVoid })
  })
