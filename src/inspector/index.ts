export { PageMissing } from "./errors.ts"
export * as Inspector from "./Inspector.ts"
