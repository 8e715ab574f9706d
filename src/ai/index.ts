export * as AgentMcp from "./AgentMcp.ts"
export { AgentRequired, ModelFailed, TooManyIterations } from "./errors.ts"
export * as ToolLoop from "./ToolLoop.ts"
export * as Tools from "./Tools.ts"
