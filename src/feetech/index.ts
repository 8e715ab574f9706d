export * as Feetech from "./Feetech.ts"
