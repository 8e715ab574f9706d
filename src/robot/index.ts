export * as Driver from "./Driver.ts"
export * from "./errors.ts"
