export * from "./hardware.ts";
