// A robot's timing, in milliseconds at the 99th percentile, while 1,000 agents in its process are flooded.
import assert from "node:assert/strict"
import { Effect, Layer } from "effect"
import { Agent, Jido, Signal } from "effect-jido"
import { Driver, Loop, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"
import { Counter } from "../fixtures.ts"
import { percentile, run } from "./measure.ts"

const agents = 1000

const samples = 500

/** Each agent has a fiber of its own that casts to it as fast as it can. */
const underFlood = Effect.fnUntraced(function* <E, R>(measure: Effect.Effect<ReadonlyArray<number>, E, R>) {
  const servers = yield* Effect.replicateEffect(Jido.startAgent(Counter), agents)
  for (const server of servers) {
    yield* Effect.forkChild(
      Effect.gen(function* () {
        while (true) yield* server.cast(Signal.make("counter.increment", { amount: 1 }))
      }),
    )
  }
  yield* Effect.sleep("1 second")
  const times = yield* measure
  for (const server of servers) assert.ok((yield* server.agent).state.count > 200)
  assert.equal(times.length, samples)
  return percentile(times, 0.99)
})

/** From the moment that the request is due, so that the wait for the event loop counts, to the driver's `disarm`. */
const disarms = () => {
  let reachedAt = 0
  const watched = Layer.effect(
    Driver.Driver,
    Driver.Driver.useSync((driver) => ({
      connect: (host) =>
        Effect.map(driver.connect(host), (connection) => ({
          ...connection,
          disarm: Effect.andThen(
            Effect.sync(() => (reachedAt = performance.now())),
            connection.disarm,
          ),
        })),
    })),
  )
  const Arm = Robot.make("arm", { model: So101.model })
  const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })] })
  return Effect.gen(function* () {
    const operator = yield* Jido.startAgent(Operator)
    const safety = yield* Arm.Safety
    const once = Effect.gen(function* () {
      yield* safety.arm
      const dueAt = performance.now() + 5
      yield* Effect.sleep(5)
      const requestedAt = Math.min(dueAt, performance.now())
      yield* operator.call(Signal.make("bb.command.execute", { command: "disarm" }))
      assert.ok(reachedAt >= requestedAt)
      return reachedAt - requestedAt
    })
    return yield* underFlood(Effect.replicateEffect(once, samples))
  }).pipe(Effect.provide(Arm.layer.pipe(Layer.provide(watched), Layer.provide(Simulation.layer()))))
}

const lateness = Effect.suspend(() => {
  const times: Array<number> = []
  let slot = -1
  const loop = Loop.every("10 millis", ({ elapsed, missed }) => {
    // A pass that was skipped counts against the one that came in its place.
    times.push(elapsed * 1000 - (slot + 1) * 10)
    slot += 1 + missed
    return times.length === samples ? Effect.fail("done") : Effect.void
  })
  return Effect.as(Effect.flip(loop), times)
})

export const cases: Record<string, () => Promise<number>> = {
  disarm: () => run(disarms()),
  lateness: () => run(underFlood(lateness)),
}
