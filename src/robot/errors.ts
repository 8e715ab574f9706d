import * as Schema from "effect/Schema"

/** A driver could not connect, arm, write or disarm. `joints` names those at fault, where it knows them. */
export class DriverError extends Schema.TaggedError<DriverError>()("driver_error", {
  message: Schema.String,
  joints: Schema.optional(Schema.Array(Schema.String)),
  cause: Schema.optional(Schema.Defect()),
}) {}
