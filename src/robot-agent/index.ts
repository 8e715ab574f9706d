export * from "../kinematics/index.ts"
export * from "../robot/index.ts"
