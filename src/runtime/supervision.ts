import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Restart, Sensor } from "../agent/supervisionTypes.ts"
import type { Signal } from "../signal/Signal.ts"
import { Envelope } from "./envelope.ts"
import { report } from "./errorPolicy.ts"
import { WorkerCrashed } from "./errors.ts"
import { childExit, childStarted } from "./lifecycleSignals.ts"
import { admit } from "./mailbox.ts"
import type { Link, Process } from "./process.ts"
import { isRecording, recordRestart } from "./recorder.ts"
import { restartSettings, type RestartSettings } from "./settings.ts"
import { metersOf } from "./telemetry.ts"

/** Books a restart and gives the wait before it. Past the budget it stops the agent, and gives nothing. */
const bookRestart = (
  process: Process,
  what: string,
  settings: RestartSettings,
  history: Array<number>,
): Effect.Effect<number | undefined> =>
  Effect.suspend(() => {
    if (process.stopped !== undefined) return Effect.undefined
    const now = process.clock.currentTimeMillisUnsafe()
    while (history[0] !== undefined && now - history[0] >= settings.withinMs) history.shift()
    if (history.length >= settings.maxRestarts) {
      const line = `Agent ${JSON.stringify(process.id)} stops: ${what} crashed again after ${history.length} restarts.`
      return Effect.as(
        Effect.map(Effect.logError(line), () => process.host.halt(process, "crashed")),
        undefined,
      )
    }
    const delayMs = Math.min(settings.backoffMs * 2 ** Math.min(history.length, 50), settings.maxBackoffMs)
    history.push(now)
    metersOf(process).restarts.updateUnsafe(1, process.services)
    if (isRecording(process)) recordRestart(process, what, delayMs)
    return Effect.succeed(delayMs)
  })

/** Runs work in a Scope of its own, and again each time that it fails. */
const supervise = (
  process: Process,
  worker: string,
  restart: Restart | undefined,
  work: Effect.Effect<unknown, unknown, Scope.Scope>,
): Effect.Effect<void> => {
  const settings = restartSettings(`Worker "${worker}"`, restart)
  return Effect.gen(function* () {
    const history: Array<number> = []
    while (true) {
      const exit = yield* Effect.exit(Effect.scoped(work))
      if (Exit.isSuccess(exit)) return
      yield* report(process, {
        during: "worker",
        error: new WorkerCrashed({ worker, cause: Cause.squash(exit.cause) }),
        signal: undefined,
      })
      const delayMs = yield* bookRestart(process, `the worker "${worker}"`, settings, history)
      if (delayMs === undefined) return
      yield* Effect.sleep(delayMs)
    }
  })
}

/** Sends for a worker, which waits for room. A refusal goes to the error policy, since the worker cannot mend it. */
const sendFrom =
  (process: Process) =>
  (signal: Signal): Effect.Effect<void> =>
    Effect.suspend(() =>
      admit(process, new Envelope(signal), process.restarting === "closing" ? "force" : "wait"),
    ).pipe(
      Effect.catchTags({
        mailbox_full: (error) => report(process, { during: "worker", error, signal }),
        agent_stopped: () => Effect.void,
      }),
    )

/** Feeds a sensor's signals to the agent until the stream ends. Throws `InvalidConfig` for a bad `restart`. */
export const sense = (process: Process, sensor: Sensor<unknown>): Effect.Effect<void> =>
  supervise(process, sensor.name, sensor.restart, Stream.runForEach(sensor.signals, sendFrom(process)))

/** The plugins' background work. Throws `InvalidConfig` for a bad `restart`. */
const pluginWork = (process: Process): ReadonlyArray<Effect.Effect<void>> =>
  process.definition.engine.blueprint.plugins.flatMap(({ name, stateKey, config, restart, background }) => {
    const context = { config, agent: Effect.sync(() => process.agent), send: sendFrom(process) }
    const attached = process.attachments?.find((attachment) => attachment.stateKey === stateKey)?.background
    const own = background === undefined ? undefined : Effect.suspend(() => background(context))
    // Work that only sets things up keeps its Scope for as long as the agent runs.
    return [own, attached].flatMap((work) =>
      work === undefined ? [] : supervise(process, name, restart, Effect.andThen(work, Effect.never)),
    )
  })

/** Starts the plugins' background work. */
export const startWorkers = (process: Process): void => {
  for (const work of pluginWork(process)) {
    if (process.stopped === undefined) process.fork(work, (process.workers ??= Scope.makeUnsafe()))
  }
}

const tellParent = (child: Process, signal: (link: Link) => Signal): void => {
  if (child.link !== undefined) child.host.tell(child, child.link.parentId, signal(child.link))
}

/** Restarts an agent whose turn crashed. Its state, mailbox, timers, tasks, sensors and children stay as they are. */
export const restartAgent = Effect.fnUntraced(function* (
  process: Process,
  settings: RestartSettings,
  reply: () => Effect.Effect<void>,
): Effect.fn.Return<void> {
  const delayMs = yield* bookRestart(process, "it", settings, (process.restarts ??= []))
  if (delayMs === undefined) return yield* reply()
  tellParent(process, (link) => childExit(process, link, "crashed", true))
  process.restarting = "closing"
  yield* reply()
  yield* process.close(process.workers)
  process.workers = undefined
  process.restarting = "waiting"
  yield* Effect.sleep(delayMs)
  process.restarting = undefined
  startWorkers(process)
  tellParent(process, (link) => childStarted(process, link))
})
