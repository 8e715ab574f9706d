import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schedule from "effect/Schedule"
import type { AnyAdapter } from "../../agent/destination.ts"
import { decodeNow } from "../../agent/shape.ts"
import { isLifecycle } from "../lifecycleSignals.ts"
import { laneOf, throughAdapter } from "../delivery.ts"
import { report } from "../errorPolicy.ts"
import { AgentStopped, DirectiveFailed, StorageFailed, TransportFailed } from "../errors.ts"
import { Lanes } from "../lanes.ts"
import { defaults } from "../settings.ts"
import type { Letter } from "./orders.ts"
import { markRestored } from "./resident.ts"
import { type Extras, moved, type Site } from "./site.ts"
import { unreadable } from "./values.ts"

const { retryMs, maxRetryMs } = defaults.durable

/** How long to wait before trying storage or the network again. */
export const backoffMs = (retries: number): number => Math.min(retryMs * 2 ** Math.min(retries, 20), maxRetryMs)

/** Whether the same letter may get through later. */
const isPassing = (error: unknown): boolean =>
  error instanceof TransportFailed ||
  (error instanceof StorageFailed && error.reason !== "unstorable") ||
  (error instanceof AgentStopped && (error.reason === "shutdown" || error.reason === moved))

export const unlisted = (id: string, kind: string, name: string): StorageFailed =>
  unreadable(`Stored work of agent "${id}"`, `it names the ${kind} "${name}". Add that to the instance's "uses"`)

interface Parcel {
  readonly from: string
  readonly key: string | undefined
  readonly letter: Letter
  readonly borrowed: Extras["borrowed"]
  retries: number
}

/** Delivers letters at least once, in order for each sender and destination, whether or not their sender is awake. */
export class Courier {
  private readonly site: Site
  private opened: Lanes | undefined
  private readonly fork: (effect: Effect.Effect<void>) => void
  /** Stored letters that are under way, which reading their agent again must not send twice. */
  private readonly underWay = new Set<string>()

  constructor(site: Site, fork: (effect: Effect.Effect<void>) => void) {
    this.site = site
    this.fork = fork
  }

  /** Made on first use, when the instance is among the site's services. */
  private get lanes(): Lanes {
    return (this.opened ??= new Lanes(this.site.services))
  }

  /** Gives deliveries time to finish. Those that do not stay stored for the next run. */
  get flush(): Effect.Effect<unknown> {
    return this.lanes.flush
  }

  send(from: string, letter: Letter, key?: string, { adapter, borrowed }: Extras = {}): void {
    if (key !== undefined && this.underWay.has(key)) return
    if (key !== undefined) this.underWay.add(key)
    const parcel = { from, key, letter, borrowed, retries: 0 }
    if (letter._tag === "ToAdapter")
      this.toAdapter(parcel, letter, adapter ?? this.site.catalogue.adapters.get(letter.adapter))
    else this.toAgent(parcel, letter)
  }

  private toAdapter(
    parcel: Parcel,
    letter: Extract<Letter, { _tag: "ToAdapter" }>,
    adapter: AnyAdapter | undefined,
  ): void {
    // A letter that cannot be read stays stored, for a run that can.
    if (adapter === undefined) return this.fork(this.complain(parcel, unlisted(parcel.from, "adapter", letter.adapter)))
    const options = decodeNow(adapter.options, letter.options)
    if (Result.isFailure(options)) {
      return this.fork(
        this.complain(
          parcel,
          unreadable(`The stored options for the adapter "${adapter.name}"`, options.failure.problem),
        ),
      )
    }
    const to = { _tag: "Adapter", adapter, options: options.success } as const
    const delivery = Effect.catch(throughAdapter(letter.signal, to), (error) => this.complain(parcel, error))
    this.lanes.add(JSON.stringify([parcel.from, laneOf(to)]), Effect.andThen(delivery, this.done(parcel)))
  }

  /** The lane is held only until the mailbox has the signal: a disarm must not wait for the turn of the command before it. */
  private toAgent(parcel: Parcel, letter: Exclude<Letter, { _tag: "ToAdapter" }>): void {
    const { peers, host } = this.site
    const enter = Effect.suspend((): Effect.Effect<Effect.Effect<unknown, unknown>, unknown> =>
      letter._tag === "ToAgent"
        ? // A disarm may have come since the first try.
          peers.deliver(letter.id, parcel.retries === 0 ? letter.signal : markRestored(letter.signal))
        : Effect.as(peers.request(letter.id, letter.request), Effect.void),
    )
    const persistent = Effect.retry(
      parcel.borrowed === undefined ? enter : Effect.provideContext(enter, parcel.borrowed),
      {
        schedule: Schedule.modifyDelay(Schedule.forever, () => Effect.sync(() => backoffMs(parcel.retries++))),
        while: (error) => isPassing(error) && !host.closed,
      },
    )
    const refused = (error: unknown): Effect.Effect<void> => {
      if (host.closed) return Effect.void
      const expected = letter._tag === "ToChild" || isLifecycle(letter.signal.type)
      return Effect.andThen(expected ? Effect.void : this.complain(parcel, error), this.done(parcel))
    }
    const afterTurn = (error: unknown): Effect.Effect<void> => {
      if (isPassing(error))
        return Effect.map(Effect.sleep(backoffMs(parcel.retries++)), () => this.toAgent(parcel, letter))
      // A turn that failed has been to the receiver's error policy. One that never came has not.
      return error instanceof AgentStopped && error.id === letter.id ? refused(error) : this.done(parcel)
    }
    const job = Effect.match(persistent, {
      onFailure: (error) => this.fork(refused(error)),
      onSuccess: (turn) =>
        this.fork(Effect.matchEffect(turn, { onFailure: afterTurn, onSuccess: () => this.done(parcel) })),
    })
    this.lanes.add(JSON.stringify([parcel.from, "agent", letter.id]), job)
  }

  /** A letter that stayed stored would go again at the next start, when its receiver may no longer remember it. */
  private done({ from, key }: Parcel): Effect.Effect<void> {
    if (key === undefined) return Effect.void
    const remove = (retries: number): Effect.Effect<void> =>
      Effect.match(this.site.storage.complete(from, key), {
        onSuccess: () => void this.underWay.delete(key),
        onFailure: () => this.fork(Effect.andThen(Effect.sleep(backoffMs(retries)), () => remove(retries + 1))),
      })
    return remove(0)
  }

  private complain({ from }: Parcel, cause: unknown): Effect.Effect<void> {
    const error = new DirectiveFailed({ directive: "Emit", cause })
    return Effect.catch(
      this.site.use(from, (process) => report(process, { during: "directive", error, signal: undefined })),
      () => Effect.logError(`An emit of agent ${JSON.stringify(from)} failed, and the agent is not there to be told.`),
    )
  }
}
