import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Result from "effect/Result"
import * as Scope from "effect/Scope"
import type * as Agent from "../agent/Agent.ts"
import * as Directive from "../agent/Directive.ts"
import type { InvalidConfig } from "../agent/errors.ts"
import { nextId, timestamp } from "../signal/identity.ts"
import { flush } from "./delivery.ts"
import { AgentStopped, AlreadyStarted, type StartError } from "./errors.ts"
import { join } from "./family.ts"
import { interpret, sourceOf, stamp } from "./interpreter.ts"
import { notify, refresh, resume, turnAway } from "./mailbox.ts"
import { type Host, type Link, Process, type StartOptions, unyielding } from "./process.ts"
import { awaitTeardown } from "./sending.ts"
import { configured, restartSettings, type Settings, settingsOf } from "./settings.ts"
import { startWorkers } from "./supervision.ts"

export const checkOptions = (
  { engine: { blueprint } }: Agent.Any,
  options: StartOptions,
): Result.Result<Settings, InvalidConfig> =>
  configured(() => {
    for (const { name, restart } of blueprint.plugins) restartSettings(`Plugin "${name}"`, restart)
    return settingsOf(blueprint.label, options)
  })

/** Sets up what the definition declares. Signals that come meanwhile wait in the mailbox. */
const open = Effect.fnUntraced(function* (process: Process): Effect.fn.Return<void> {
  const { plugins, sensors, schedules } = process.definition.engine.blueprint
  const dock = { agentId: process.id, notify: notify.bind(undefined, process), refresh: refresh(process) }
  for (const { attach, stateKey } of plugins) {
    if (attach === undefined) continue
    const attachment = yield* Effect.provideContext(attach(dock), process.besideTurns(process.lastingScope()))
    process.attachments = [...(process.attachments ?? []), { ...attachment, stateKey }]
  }
  if (process.attachments !== undefined) yield* dock.refresh
  startWorkers(process)
  const source = sourceOf(process, undefined, undefined)
  // A stored agent's schedules are set once, and come back with its record.
  const unstored = (process.host.ledger === undefined ? schedules : []).map((schedule) => ({
    ...schedule,
    signal: { ...schedule.signal, id: nextId(), time: timestamp(process.clock.currentTimeMillisUnsafe()) },
  }))
  yield* interpret(process, stamp([...sensors.map(Directive.startSensor), ...unstored], source), source)
})

const declaresWork = ({ engine: { blueprint } }: Agent.Any): boolean =>
  blueprint.plugins.length + blueprint.sensors.length + blueprint.schedules.length > 0

/** Registers an agent and starts what it declares. It acts at once, so call it from inside an Effect. */
export const start = (
  host: Host,
  definition: Agent.Any,
  options: StartOptions,
  services: Context.Context<never>,
  link: Link | undefined,
): Effect.Effect<Process, StartError> => {
  const settings = checkOptions(definition, options)
  if (Result.isFailure(settings)) return Effect.fail(settings.failure)
  const agent = definition.engine.create(options.id, options.state)
  if (Result.isFailure(agent)) return Effect.fail(agent.failure)
  return register(
    new Process(host, definition, agent.success, settings.success, services, options.debug === true),
    link,
  )
}

/** Gives a process its place in the instance, and starts what its definition declares. */
export const register = (process: Process, link: Link | undefined): Effect.Effect<Process, StartError> => {
  const { host, id, definition } = process
  if (host.closed || (link !== undefined && !host.processes.has(link.parentId)))
    return Effect.fail(new AgentStopped({ id, reason: "shutdown" }))
  const holder = host.processes.get(id)
  if (holder !== undefined) return Effect.fail(new AlreadyStarted({ id, agent: holder.definition.name }))
  const opens = declaresWork(definition)
  process.active = opens
  host.processes.set(id, process)

  for (const observer of host.observers) observer.started?.(process)
  if (link !== undefined) join(process, link)
  return opens ? openFor(process) : Effect.succeed(process)
}

const openFor = (process: Process): Effect.Effect<Process> => {
  // In a fiber of its own, so that interrupting the caller cannot leave the agent half started. It does not yield, so
  // that no signal can arrive before the plugins that watch arrivals.
  const opening = Effect.onExit(open(process), (exit) =>
    Effect.sync(() => (Exit.isFailure(exit) ? process.host.halt(process, "crashed") : resume(process))),
  )
  const opened = process.fork(opening, process.lastingScope(), unyielding)
  return Effect.flatMap(Fiber.await(opened), (exit) =>
    Exit.isFailure(exit) && Cause.hasDies(exit.cause) ? Effect.failCause(exit.cause) : Effect.succeed(process),
  )
}

const tearDown = Effect.fnUntraced(function* (
  process: Process,
  children: ReadonlyArray<Process>,
): Effect.fn.Return<void> {
  if (process.fiber !== undefined) yield* Fiber.interrupt(process.fiber)
  for (const child of children) yield* awaitTeardown(child)
  for (const scope of [process.workbench?.scope, process.workers, process.scope])
    yield* process.close(scope, Exit.interrupt())
  yield* flush(process)
})

/** Stops an agent and frees its id before it returns. Its finalizers run in `process.teardown`. */
export const halt = (
  process: Process,
  reason: string,
  sever: (process: Process, reason: string) => ReadonlyArray<Process>,
): void => {
  if (process.stopped !== undefined) return
  const { host } = process
  process.stopped = reason
  host.processes.delete(process.id)
  const children = sever(process, reason)
  for (const child of children) host.halt(child, "parent_stopped")
  for (const observer of host.observers) observer.stopped?.(process)
  if ((process.fiber ?? process.workbench ?? process.scope ?? process.outboxes ?? children[0]) !== undefined) {
    // It starts in the next pass: a finalizer that ran now could stop the agent again, and find no teardown to wait for.
    const teardown = Effect.andThen(Effect.yieldNow, tearDown(process, children))
    process.teardown = Effect.runForkWith(process.besideTurns(Scope.makeUnsafe()))(teardown)
    process.fiber?.interruptUnsafe()
  }
  // Callers go last, since they run at once and must find the agent gone.
  process.turn?.cutShort()
  const dropped = turnAway(process)
  if (dropped > 0) {
    Effect.runForkWith(process.services)(
      Effect.logWarning(`Agent "${process.id}" stopped with ${dropped} cast signals unhandled.`),
    )
  }
  process.announce()
}
