import * as Schema from "effect/Schema"

/** Thrown where an agent, a plugin, a route or a pattern is declared in a way that cannot work. */
export class InvalidDefinition extends Schema.TaggedError<InvalidDefinition>()("invalid_definition", {
  message: Schema.String,
}) {}

/** A value is not a CloudEvents 1.0 event. */
export class InvalidSignal extends Schema.TaggedError<InvalidSignal>()("invalid_signal", {
  attribute: Schema.String,
  problem: Schema.String,
}) {
  override get message(): string {
    return `The signal's "${this.attribute}" is invalid: ${this.problem}.`
  }
}
