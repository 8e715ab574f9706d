import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import type { Signal } from "../signal/Signal.ts"
import { Envelope } from "./envelope.ts"
import { AgentStopped, MailboxFull } from "./errors.ts"
import type { Process } from "./process.ts"
import { isRecording, recordSignal } from "./recorder.ts"
import { defaults } from "./settings.ts"

/**
 * What a signal does at a full mailbox.
 * - `wait`: its sender waits.
 * - `handOver`: it waits by itself, up to a limit, because its sender is in a turn and waiting could deadlock.
 * - `force`: the same with no limit, and even where senders are set to fail. For the agent's own signals.
 */
export type Entry = "wait" | "handOver" | "force"

type Refusal = AgentStopped | MailboxFull

export const isOpen = (process: Process): boolean => process.stopped === undefined && !process.host.closed

export const stoppedError = (process: Process): AgentStopped =>
  new AgentStopped({ id: process.id, reason: process.stopped ?? "shutdown" })

const startWork = (process: Process): void => {
  if (process.stopped === undefined) Effect.runForkWith(process.equip().context)(process.host.work(process))
}

/** Has the agent's fiber started in the pacer's next slice. */
export const resume = (process: Process): void => process.equip().pacer.add(() => startWork(process))

const wake = (process: Process, now: boolean): void => {
  if (process.active) return
  process.active = true
  if (now) startWork(process)
  else resume(process)
}

const accept = (process: Process, envelope: Envelope, now: boolean): void => {
  if (isRecording(process)) recordSignal(process, envelope.signal)
  wake(process, now)
}

/**
 * Joins the Queue's own line of waiting offers, which keeps first come, first served. Its fiber never yields, so that
 * the signal has its place when this returns, and no stop or interruption can come between entering and being counted.
 */
const joinLine = (
  process: Process,
  mailbox: Queue.Queue<Envelope>,
  envelope: Envelope,
): Fiber.Fiber<void, AgentStopped> => {
  process.overflow++
  const entered = Effect.onExit(Queue.offer(mailbox, envelope), () => Effect.sync(() => process.overflow--))
  return process.atOnce(
    Effect.flatMap(entered, () =>
      process.stopped === undefined
        ? Effect.sync(() => accept(process, envelope, false))
        : Effect.fail(stoppedError(process)),
    ),
  )
}

const waitForRoom = (envelope: Envelope, place: Fiber.Fiber<void, AgentStopped>): Effect.Effect<void, AgentStopped> => {
  // A sender that waits is told if the agent stops, so its signal does not count as dropped.
  place.addObserver((exit) => (envelope.quiet ||= Exit.isFailure(exit)))
  const entered = Effect.onInterrupt(Fiber.join(place), () => Effect.sync(() => place.interruptUnsafe()))
  // Going on at once would fill the one free place and wait again, for every signal.
  return Effect.andThen(entered, Effect.yieldNow)
}

const enqueue = (process: Process, envelope: Envelope, entry: Entry, now: boolean): Effect.Effect<void, Refusal> => {
  if (!isOpen(process)) return Effect.fail(stoppedError(process))
  const { mailbox } = process
  if (mailbox === undefined) {
    return Effect.flatMap(Queue.bounded<Envelope>(process.settings.capacity), (made) => {
      process.mailbox ??= made
      return enqueue(process, envelope, entry, now)
    })
  }
  if (Queue.offerUnsafe(mailbox, envelope)) {
    accept(process, envelope, now)
    return Effect.void
  }
  const { capacity, whenFull } = process.settings
  if (entry !== "force" && (whenFull === "fail" || (entry === "handOver" && process.overflow >= defaults.backlog))) {
    return Effect.fail(new MailboxFull({ id: process.id, capacity }))
  }
  const place = joinLine(process, mailbox, envelope)
  return entry === "wait" ? waitForRoom(envelope, place) : Effect.void
}

/** Reads what plugins mirror into an agent. */
export const mirror = Effect.fnUntraced(function* (
  process: Process,
): Effect.fn.Return<(agent: Process["agent"]) => Process["agent"]> {
  const changes: Array<readonly [string, object]> = []
  for (const { stateKey, mirror: read } of process.attachments ?? []) {
    if (read !== undefined) changes.push([stateKey, yield* read])
  }
  return (agent) =>
    changes.reduce((now, [key, values]) => {
      const held = Object(now.state[key])
      const same = Object.entries(values).every(([name, value]) => held[name] === value)
      return same ? now : { ...now, state: { ...now.state, [key]: { ...held, ...values } } }
    }, agent)
})

/** Brings the mirrored state up to date, whatever the agent is doing. */
export const refresh = (process: Process): Effect.Effect<void> =>
  Effect.map(Effect.provideContext(mirror(process), process.services), (update) => {
    const before = process.agent
    process.agent = update(before)
    // A turn announces its own commit, after its directives.
    if (process.agent !== before && process.current?.outcome === undefined) process.announce()
  })

/** Answers the caller of a signal that a plugin has acted on. Its turn still comes, in order, for the other routes. */
const answerEarly = (
  process: Process,
  envelope: Envelope,
  result: Effect.Effect<unknown, unknown>,
): Effect.Effect<void, Refusal> =>
  Effect.suspend(() => {
    const { reply, signal, services, span, settles, claim } = envelope
    const turn = Deferred.makeUnsafe<Process["agent"], unknown>()
    const queued = Object.assign(new Envelope(signal, turn), { services, span, settles, claim, heard: false })
    const idle = process.current === undefined && process.queueLength === 0 && process.restarting === undefined
    if (reply !== undefined) {
      const answer = Effect.gen(function* () {
        const value = yield* result
        if (idle) yield* Effect.exit(Deferred.await(turn))
        yield* refresh(process)
        return { ...process.agent, result: value }
      })
      Effect.runForkWith(process.services)(Deferred.into(answer, reply))
    }
    return Effect.catch(enqueue(process, queued, "force", false), (error) =>
      Effect.sync(() => void Deferred.doneUnsafe(turn, Exit.fail(error))),
    )
  })

/** Shows an envelope to the plugins that watch arrivals. Gives the result of one that has acted on it. */
export const greet = Effect.fnUntraced(function* (
  process: Process,
  envelope: Envelope,
): Effect.fn.Return<Effect.Effect<unknown, unknown> | undefined> {
  let result: Effect.Effect<unknown, unknown> | undefined
  envelope.signal = process.host.screen(envelope.signal)

  for (const attachment of process.attachments ?? []) {
    const arrival =
      attachment.arrive && (yield* Effect.provideContext(attachment.arrive(envelope.signal), process.services))
    if (arrival === undefined) continue
    envelope.services = Context.merge(envelope.services ?? Context.empty(), arrival.services)
    envelope.signal = arrival.signal ?? envelope.signal
    result ??= arrival.result
  }
  return result
})

const arrive = (process: Process, envelope: Envelope, entry: Entry, now: boolean): Effect.Effect<void, Refusal> =>
  Effect.flatMap(greet(process, envelope), (result) =>
    result === undefined ? enqueue(process, envelope, entry, now) : answerEarly(process, envelope, result),
  )

/**
 * The one way into a mailbox. It acts at once, so call it from inside an Effect. With `now`, an idle agent takes the
 * turn before this returns, which spares a waiting caller a pass of the event loop.
 */
export const admit = (process: Process, envelope: Envelope, entry: Entry, now = false): Effect.Effect<void, Refusal> =>
  process.attachments === undefined || !isOpen(process)
    ? enqueue(process, envelope, entry, now)
    : arrive(process, envelope, entry, now)

/** Queues one of the agent's own signals. If the agent has stopped, so has whatever the signal was about. */
export const post = (process: Process, envelope: Envelope): Effect.Effect<void> =>
  Effect.ignore(Effect.suspend(() => admit(process, envelope, "force")))

/** Queues a signal that needs no route. Gives an Effect that ends when its turn has. */
export const notify = (process: Process, signal: Signal): Effect.Effect<Effect.Effect<void>> =>
  Effect.suspend(() => {
    const done = Deferred.makeUnsafe<Process["agent"], unknown>()
    const envelope = Object.assign(new Envelope(signal, done), { quiet: true, heard: false })
    return Effect.match(admit(process, envelope, "force"), {
      onFailure: () => Effect.void,
      onSuccess: () => Effect.ignore(Deferred.await(done)),
    })
  })

/** Empties the mailbox of a stopped agent and answers its callers. Gives how many casts were in it. */
export const turnAway = (process: Process): number => {
  let casts = 0
  let error: AgentStopped | undefined
  for (let envelope = process.take(); envelope !== undefined; envelope = process.take()) {
    const { reply, quiet, claim, settles, preset } = envelope
    if (reply !== undefined) Deferred.doneUnsafe(reply, Exit.fail((error ??= stoppedError(process))))
    else if (!quiet && (claim ?? settles ?? preset) === undefined) casts++
  }
  return casts
}
