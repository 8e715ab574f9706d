import * as Schema from "effect/Schema"

/** A subscriber had no room, and publishers may not wait. Nobody got the signal. */
export class BusFull extends Schema.TaggedError<BusFull>()("bus_full", {
  pattern: Schema.String,
  capacity: Schema.Finite,
}) {
  override get message(): string {
    return `A subscriber to "${this.pattern}" is ${this.capacity} signals behind. Publish again later, or raise the bus's capacity.`
  }
}

/** The bus's Layer has closed. Nobody got the signal. */
export class BusClosed extends Schema.TaggedError<BusClosed>()("bus_closed", {}) {
  override get message(): string {
    return "The bus has closed. Provide Bus.layer to the Layers that publish, so that it closes after them."
  }
}

/** The replay log no longer holds all that came after a sequence number. */
export class ReplayExpired extends Schema.TaggedError<ReplayExpired>()("replay_expired", {
  after: Schema.Int,
  /** The lowest `after` that the log can serve. */
  earliest: Schema.Int,
}) {
  override get message(): string {
    return `The bus no longer holds the signals from ${this.after + 1} to ${this.earliest}. Go on after ${this.earliest} without them, or raise logSize.`
  }
}
