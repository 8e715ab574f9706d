import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Agent from "../../agent/Agent.ts"
import { isOwnId, nextId } from "../../signal/identity.ts"
import type { Signal } from "../../signal/Signal.ts"
import type * as AgentServer from "../AgentServer.ts"
import { Envelope } from "../envelope.ts"
import { AgentStopped, type CastError, type StartError, StorageFailed, type Unavailable } from "../errors.ts"
import { Handle } from "../handle.ts"
import { MemoryHost } from "../host.ts"
import type { Ledger } from "../ledger.ts"
import { admit } from "../mailbox.ts"
import type { Host, Process, StartOptions } from "../process.ts"
import type { Refusal } from "../refusal.ts"
import { awaitTeardown } from "../sending.ts"
import { Storage } from "../Storage.ts"
import { Catalogue } from "./catalogue.ts"
import { Courier } from "./courier.ts"
import { makeLedger } from "./ledger.ts"
import { type DurableOptions, durableSettings, type DurableSettings } from "./options.ts"
import type { Item, Letter, Request } from "./orders.ts"
import { sendLetters } from "./perform.ts"
import { adopt, disown, nameOf, retire, running, start } from "./requests.ts"
import { Residency } from "./residency.ts"
import { markRestored, type Resident, residentOf } from "./resident.ts"
import type { Peers, Placement, Site } from "./site.ts"

/** The handle of a stored agent, which wakes it as needed. */
class StoredHandle extends Handle {
  readonly id: string
  readonly name: string
  readonly #site: Site

  constructor(site: Site, id: string, name: string) {
    super()
    this.id = id
    this.name = name
    this.#site = site
  }

  protected use<A, E, R>(f: (process: Process) => Effect.Effect<A, E, R>): Effect.Effect<A, E | Unavailable, R> {
    return this.#site.use(this.id, f)
  }
}

/** What a durable host needs from the Scope that it lives in. */
export interface Surroundings {
  readonly services: Context.Context<Storage>
  /** Starts work that ends with the instance. */
  readonly fork: (effect: Effect.Effect<void>) => void
  /** Has the agent woken at a time, unless the poll of storage will find it first. */
  readonly alarm: (id: string, dueAt: number) => void
}

/** Agents whose turns are stored, and that are in memory only while they are in use. */
export class DurableHost extends MemoryHost implements Site {
  readonly host: Host = this
  readonly storage: Site["storage"]
  readonly settings: DurableSettings
  readonly catalogue: Catalogue
  readonly clock: Clock.Clock
  readonly run: string = nextId()
  readonly startedAt: number
  readonly kept = new Map<string, StartOptions>()
  readonly residency: Residency
  override readonly ledger: Ledger = makeLedger(this)
  services: Context.Context<never>
  /** Reaches the agents of this process. */
  readonly local: Peers = {
    deliver: (id, signal) => this.accept(id, signal),
    request: (id, request) => this.answer(id, request),
    server: (id, name) => new StoredHandle(this, id, name),
  }
  peers: Peers = this.local
  placement: Placement | undefined = undefined
  // Ties are cut by `retire`, in storage.
  protected override readonly sever = (): ReadonlyArray<Process> => []
  private readonly courier: Courier
  private readonly surroundings: Surroundings

  constructor(maxTasks: number, debug: Host["debug"], options: DurableOptions, surroundings: Surroundings) {
    super(maxTasks, debug)
    this.surroundings = surroundings
    this.services = surroundings.services
    this.storage = Context.get(surroundings.services, Storage)
    this.settings = durableSettings(options)
    this.catalogue = new Catalogue(options.agents, options.uses ?? [])
    this.clock = Context.get(this.services, Clock.Clock)
    this.startedAt = this.clock.currentTimeMillisUnsafe()
    this.courier = new Courier(this, surroundings.fork)
    this.residency = new Residency(this, (resident) => this.hibernate(resident))
    const touch = (process: Process): void => this.residency.touch(process)
    this.observers.add({ started: touch, turned: touch, stopped: touch })
  }

  readonly send: Site["send"] = (from, letter, key, extras) => this.courier.send(from, letter, key, extras)

  readonly use: Site["use"] = (id, f) => this.residency.use(id, f)

  /** A signal that another process made before this run began may have been sent to the last run too. */
  override screen(signal: Signal): Signal {
    return !isOwnId(signal.id) && Date.parse(signal.time ?? "") < this.startedAt ? markRestored(signal) : signal
  }

  override deliver(from: Process, id: string, signal: Signal): Effect.Effect<void> {
    return Effect.sync(() => this.tell(from, id, signal))
  }

  override tell(from: Process, id: string, signal: Signal): void {
    this.send(from.id, { _tag: "ToAgent", id, signal } satisfies Letter)
  }

  override completion(id: string): Effect.Effect<AgentServer.Completion, Unavailable> {
    return Effect.catchTag(
      this.peers.server(id, "").awaitCompletion({ timeout: Duration.infinity }),
      "timeout",
      Effect.die,
    )
  }

  /** Takes an agent out of memory, and leaves its record as it is. */
  unload(process: Process, reason: string): void {
    super.halt(process, reason)
  }

  private hibernate({ process, work }: Resident): void {
    this.unload(process, "hibernated")
    this.surroundings.alarm(
      process.id,
      [...work.values()].reduce((earliest, { dueAt }) => Math.min(earliest, dueAt), Infinity),
    )
  }

  override halt(process: Process, reason: string): void {
    if (process.stopped !== undefined) return
    if (this.closed || reason === "conflict") return this.unload(process, reason)
    // The lock is asked for first, since unloading resumes callers, who must find the stop on record.
    const recorded = this.residency.exclusive(process.id, this.end(residentOf(process), reason))
    this.surroundings.fork(
      Effect.catch(
        Effect.flatMap(recorded, (letters) => this.tellChildren(process.id, letters)),
        ({ _tag }) =>
          Effect.logError(
            `The stop of agent ${JSON.stringify(process.id)} could not be stored (${_tag}), so it will wake again.`,
          ),
      ),
    )
    this.unload(process, reason)
  }

  private end(resident: Resident, reason: string): Effect.Effect<ReadonlyArray<Item>, Unavailable> {
    return Effect.suspend(() => {
      this.unload(resident.process, reason)
      return retire(this, resident, reason)
    })
  }

  /** Tells the children now, so that they have stopped when a stop returns. The stored letters make sure of it. */
  private tellChildren(id: string, letters: ReadonlyArray<Item>): Effect.Effect<void> {
    const tell = ({ order }: Item) =>
      order._tag === "ToChild" ? Effect.ignore(this.peers.request(order.id, order.request)) : Effect.void
    return Effect.map(Effect.forEach(letters, tell, { concurrency: 32, discard: true }), () =>
      sendLetters(this, id, letters),
    )
  }

  private accept(id: string, signal: Signal): Effect.Effect<Effect.Effect<unknown, unknown>, CastError> {
    const reply = Deferred.makeUnsafe<Agent.Agent, unknown>()
    const enter = (process: Process) =>
      admit(process, Object.assign(new Envelope(signal, reply), { heard: false }), "handOver")
    return Effect.as(
      this.residency.use(id, (process) => Effect.suspend(() => enter(process)), true),
      Deferred.await(reply),
    )
  }

  /** Stops a running agent, unless `decide` deals with it otherwise. Gives the agent if it was stopped. */
  private stopIf(
    id: string,
    decide: (resident: Resident) => Effect.Effect<string | undefined, Unavailable>,
  ): Effect.Effect<Process | undefined, Unavailable> {
    const ended = Effect.gen({ self: this }, function* () {
      const resident = yield* running(this, id)
      const reason = resident && (yield* decide(resident))
      return resident === undefined || reason === undefined
        ? undefined
        : { process: resident.process, letters: yield* this.end(resident, reason) }
    })
    return Effect.flatMap(this.residency.exclusive(id, ended), (done) =>
      Effect.as(this.tellChildren(id, done?.letters ?? []), done?.process),
    )
  }

  private answer(id: string, request: Request): Effect.Effect<boolean, StartError | Refusal> {
    if (this.closed) return Effect.fail(new AgentStopped({ id, reason: "shutdown" }))
    switch (request._tag) {
      case "Start":
        return Effect.as(
          this.residency.withPlace(
            id,
            this.residency.exclusive(id, start(this, id, request)),
            request.mode === "spawn",
          ),
          true,
        )
      case "Wake":
        return this.use(id, () => Effect.succeed(true))
      case "Adopt":
        return Effect.as(this.residency.exclusive(id, adopt(this, id, request.link)), true)
      case "Stop": {
        const { reason, parentId } = request
        const stopped = this.stopIf(id, ({ details }) =>
          Effect.succeed(parentId === undefined || details.link?.parentId === parentId ? reason : undefined),
        )
        // A parent does not wait for its child's finalizers, which may be waiting for it.
        return Effect.flatMap(stopped, (process) =>
          Effect.as(
            process === undefined || parentId !== undefined ? Effect.void : awaitTeardown(process),
            process !== undefined,
          ),
        )
      }
      case "ParentStopped": {
        const decide = (resident: Resident): Effect.Effect<string | undefined, Unavailable> => {
          const { link } = resident.details
          if (link?.parentId !== request.parentId) return Effect.undefined
          return Effect.flatMap(nameOf(this, link.parentId), (parent) => {
            // The parent has started again, so this is a repeat, and the child is one of its new life.
            if (parent._tag === "Some") return Effect.undefined
            if (link.onParentDeath !== "stop") return Effect.as(disown(this, resident, link, request.reason), undefined)
            resident.details = { ...resident.details, link: undefined }
            return Effect.succeed("parent_stopped")
          })
        }
        return Effect.as(this.stopIf(id, decide), true)
      }
      case "Delete": {
        // A record that cannot be read can still be deleted.
        const stopped = Effect.catchIf(
          this.answer(id, { _tag: "Stop", reason: "deleted" }),
          isUnreadable,
          () => Effect.void,
        )
        const removed = Effect.suspend(() => {
          const restarted = this.processes.get(id)
          if (restarted !== undefined) this.unload(restarted, "deleted")
          return this.storage.remove(id)
        })
        return Effect.andThen(stopped, this.residency.exclusive(id, removed))
      }
    }
  }

  override close(): Effect.Effect<void> {
    return Effect.andThen(super.close(), () => {
      this.residency.review()
      return Effect.andThen(this.residency.settled, Effect.asVoid(this.courier.flush))
    })
  }
}

const isUnreadable = (error: unknown): boolean =>
  error instanceof StorageFailed && (error.reason === "unreadable" || error.reason === "newer_version")
