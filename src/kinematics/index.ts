export { InvalidModel, InvalidUrdf } from "./errors.ts"
export * as RobotModel from "./RobotModel.ts"
export * as So101 from "./So101.ts"
