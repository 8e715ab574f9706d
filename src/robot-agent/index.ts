export * from "../kinematics/index.ts"
export * from "../robot/index.ts"

export { RobotMismatch, RobotNotSpecified, RobotTimeout } from "./errors.ts"
export * as PubSubBridge from "./PubSubBridge.ts"
export * as RobotActions from "./RobotActions.ts"
export * as RobotPlugin from "./RobotPlugin.ts"
export * as SafetyAware from "./SafetyAware.ts"
