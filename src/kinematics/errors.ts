import * as Schema from "effect/Schema"

/** A declared robot is not a valid tree of links and joints. */
export class InvalidModel extends Schema.TaggedError<InvalidModel>()("invalid_model", {
  message: Schema.String,
}) {}

/** A URDF document cannot be read, or describes no valid robot. */
export class InvalidUrdf extends Schema.TaggedError<InvalidUrdf>()("invalid_urdf", {
  message: Schema.String,
}) {}
