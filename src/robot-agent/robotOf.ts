import type * as Agent from "../agent/Agent.ts"
import * as Robot from "../robot/Robot.ts"

/** The robot that agents of this definition drive through `RobotPlugin`, if they drive one. */
export const robotOf = (definition: Agent.Any): Robot.Any | undefined => {
  const robot = definition.engine.blueprint.values?.robot
  return Robot.isRobot(robot) ? robot : undefined
}
