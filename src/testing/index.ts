export * from "./hardware.ts"
export { NotIdle } from "./idle.ts"
export * as TestAgent from "./TestAgent.ts"
