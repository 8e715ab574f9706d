export * as DriverContract from "./DriverContract.ts"
export * as FeetechEmulator from "./FeetechEmulator.ts"
