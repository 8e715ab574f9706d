import * as Schema from "effect/Schema"

/** A declared robot is not a valid tree of links and joints. */
export class InvalidModel extends Schema.TaggedError<InvalidModel>()("invalid_model", {
  message: Schema.String,
}) {}

/** A URDF document cannot be read, or describes no valid robot. */
export class InvalidUrdf extends Schema.TaggedError<InvalidUrdf>()("invalid_urdf", {
  message: Schema.String,
}) {}

/** A kinematics function was given an unknown link or joint, or a value that it cannot use. */
export class InvalidKinematicsInput extends Schema.TaggedError<InvalidKinematicsInput>()("invalid_kinematics_input", {
  message: Schema.String,
}) {}

/** No joint positions were found for a target. The closest try missed it by `distance` metres and `angle` radians. */
export class Unreachable extends Schema.TaggedError<Unreachable>()("unreachable", {
  link: Schema.String,
  distance: Schema.Finite,
  angle: Schema.Finite,
  message: Schema.String,
}) {}
