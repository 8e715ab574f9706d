// Pans slowly on the port given, for a test that sends a signal in mid-move.
import * as NodeRuntime from "@effect/platform-node-shared/NodeRuntime"
import { Effect, Layer } from "effect"
import { Feetech } from "effect-jido/feetech"
import { Arm } from "./arm.ts"

Effect.gen(function* () {
  const runtime = yield* Arm.Runtime
  yield* runtime.run("arm")
  yield* runtime.run("pan", { angle: 1.8, speed: 0.08 })
}).pipe(
  Effect.provide(Layer.provide(Arm.layer, Feetech.layer({ port: process.argv[2]!, timeout: "1 second" }))),
  NodeRuntime.runMain,
)
