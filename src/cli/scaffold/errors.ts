import * as Schema from "effect/Schema"

/** A scaffolding command cannot do what it was asked. */
export class ScaffoldFailed extends Schema.TaggedError<ScaffoldFailed>()("scaffold_failed", {
  message: Schema.String,
}) {}
