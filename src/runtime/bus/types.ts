import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { InvalidConfig } from "../../agent/errors.ts"
import type { InvalidDefinition, InvalidSignal } from "../../signal/errors.ts"
import type { Signal } from "../../signal/Signal.ts"
import type { BusClosed, BusFull, ReplayExpired } from "./errors.ts"

/** The options of a bus. */
export interface Options {
  /** How many of the latest signals the replay log keeps, over all topics. The default is 1,000. */
  readonly logSize?: number | undefined
  /** How far a subscriber may fall behind. The default is 10,000 signals. */
  readonly capacity?: number | undefined
  /** Whether a publisher then waits for it, which is the default, or fails with `bus_full`. */
  readonly whenFull?: "wait" | "fail" | undefined
}

/** What `publish` can fail with. */
export type PublishError = BusFull | BusClosed | InvalidSignal

/** What reading can fail with: a malformed pattern, a bad option, or a place that the log has left behind. */
export type ReadError = InvalidDefinition | InvalidConfig | ReplayExpired

/** A published signal. Sequence numbers start at 1 and run over all topics. */
export interface Entry {
  readonly sequence: number
  readonly signal: Signal
}

/** Which part of the replay log to read. */
export interface ReplayOptions {
  /** A named topic. Its signals reach only those who name it. */
  readonly topic?: string | undefined
  /** Starts after this sequence number, or fails with `replay_expired` if the log has moved past it. */
  readonly after?: number | undefined
}

/** Where a subscription starts. The default is the next signal to be published. */
export interface SubscribeOptions extends ReplayOptions {
  /** Starts with whatever the replay log still holds. */
  readonly replay?: boolean | undefined
}

/** How an acknowledged subscription delivers. */
export interface ConsumeOptions extends SubscribeOptions {
  /** How long a delivery may go unanswered before it counts as refused. The default is 30 seconds. */
  readonly ackTimeout?: Duration.Input | undefined
  /** The wait between a refusal and the next attempt. The default is 1 second. */
  readonly redeliveryDelay?: Duration.Input | undefined
  /** After this many refusals a signal is a dead letter. The default is 5. */
  readonly maxAttempts?: number | undefined
  /** How many signals may be under way at once. The default is 100. With 1, not even a redelivery is overtaken. */
  readonly maxInFlight?: number | undefined
}

/** One attempt to have a signal handled. */
export interface Delivery extends Entry {
  /** Counts from 1. */
  readonly attempt: number
  /** The signal has been handled. This counts even after the timeout. */
  readonly ack: Effect.Effect<void>
  /** This attempt has failed. */
  readonly nack: (reason?: unknown) => Effect.Effect<void>
}

/** A signal whose attempts have all failed. It holds the cursor back until it is acknowledged. */
export interface DeadLetter extends Entry {
  readonly attempts: number
  /** What the last `nack` was given, or `"ack_timeout"`. */
  readonly reason: unknown
  /** Gives the signal up. */
  readonly ack: Effect.Effect<void>
  /** Delivers the signal again, with a fresh set of attempts. */
  readonly retry: Effect.Effect<void>
}

/** An acknowledged subscription. It outlasts its readers: what one leaves unanswered goes to the next. */
export interface Consumer {
  /** Each delivery goes to one reader. It ends with the Scope, or once the bus has closed and nothing is under way. */
  readonly deliveries: Stream.Stream<Delivery>
  /** Every matching signal up to this sequence number is acknowledged. Give it as `after` to resume. */
  readonly cursor: Effect.Effect<number>
  /** Oldest first. */
  readonly deadLetters: Effect.Effect<ReadonlyArray<DeadLetter>>
}
