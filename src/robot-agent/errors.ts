import * as Schema from "effect/Schema"

/** The data names the robot `requested`, and the plugin or action belongs to `robot`. Nothing ran. */
export class RobotMismatch extends Schema.TaggedError<RobotMismatch>()("robot_mismatch", {
  robot: Schema.String,
  requested: Schema.String,
  message: Schema.String,
}) {}

/** A guarded action could not tell which robot to ask, so it did not run. */
export class RobotNotSpecified extends Schema.TaggedError<RobotNotSpecified>()("robot_not_specified", {
  action: Schema.String,
  message: Schema.String,
}) {}

/** A command or workflow outlasted its wait and was cancelled, or a state did not come in time. */
export class RobotTimeout extends Schema.TaggedError<RobotTimeout>()("timeout", {
  robot: Schema.String,
  timeoutMs: Schema.Finite,
  message: Schema.String,
}) {}
