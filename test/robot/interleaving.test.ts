import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, Random, Scheduler, Schema } from "effect"
import { Command, Component, DriverError, Loop, Message, Robot, Simulation, So101, Workflow } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls, Pan, simulated, tampered } from "./rig.ts"

const Stubborn = Command.make("stubborn", {
  category: "hand",
  cancels: ["hand"],
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) =>
    Effect.uninterruptible(
      Effect.replicateEffect(Effect.delay(Effect.ignore(joints.setTargets({ gripper: angle })), 7), 5),
    ),
})
const Jitter = Component.make("jitter", {
  kind: "controller",
  run: ({ joints }) =>
    Loop.every(5, ({ elapsed }) => Effect.ignore(joints.setTargets({ wrist_roll: Math.sin(elapsed) }))),
})
const Sweep = Workflow.make("sweep", {
  run: (_, { command }) =>
    command(Pan, { angle: 0.002 }, { compensate: () => command(Pan, { angle: 0 }) }).pipe(
      Effect.andThen(command(Pan, { angle: 9 })),
    ),
})
const Arm = Robot.make("arm", {
  model: So101.model,
  commands: [Pan, Stubborn],
  categories: { hand: 1 },
  components: [Jitter],
  workflows: [Sweep],
})

const pick = <A>(options: ReadonlyArray<A>) =>
  Effect.map(Random.nextIntBetween(0, options.length - 1), (index) => options[index]!)

/** One run: random requests on fibers of their own, against a driver that is at times slow, deaf or failing. */
const interleave = Effect.fnUntraced(function* (totals: Record<string, number>) {
  const violations: Array<string> = []
  const count = (what: string) => void (totals[what] = (totals[what] ?? 0) + 1)
  let stateNow = () => "disarmed"
  let powered = false

  const moods = (act: Effect.Effect<void, DriverError>) =>
    Effect.flatten(
      pick([
        act,
        act,
        act,
        act,
        Effect.delay(act, 8),
        Effect.uninterruptible(Effect.delay(act, 8)),
        Effect.fail(new DriverError({ message: "no reply" })),
      ]),
    )
  const driver = tampered((real) => ({
    arm: moods(Effect.map(real.arm, () => void (powered = true))),
    disarm: moods(Effect.map(real.disarm, () => void (powered = false))),
    write: (targets) =>
      Effect.suspend(() => {
        count("writes")
        if (stateNow() !== "armed" || !powered) violations.push(`a write while ${stateNow()}, powered: ${powered}`)
        if (Math.abs(targets.shoulder_pan?.position ?? 0) > 1.92) violations.push("a write past a limit")
        return real.write(targets)
      }),
  }))

  yield* Effect.gen(function* () {
    const [safety, runtime, pubsub] = [yield* Arm.Safety, yield* Arm.Runtime, yield* Arm.PubSub]
    const controls = yield* Simulation.controls(Arm)
    stateNow = () => Effect.runSync(safety.state)
    const events = yield* pubsub.subscribe([], {
      messageTypes: [Message.CommandEvent, Message.Transition],
      capacity: Infinity,
    })
    const fibers: Array<Fiber.Fiber<unknown, unknown>> = []
    const requests: ReadonlyArray<Effect.Effect<unknown, unknown>> = [
      safety.arm,
      safety.arm,
      safety.arm,
      runtime.run("arm"),
      runtime.run("arm"),
      safety.disarm(),
      runtime.run("disarm"),
      runtime.cancel,
      Effect.flatMap(pick([-1, 0.001, 1, 5]), (angle) => runtime.run("pan", { angle })),
      Effect.flatMap(pick([0.1, 1]), (angle) => runtime.run("stubborn", { angle })),
      runtime.runWorkflow("sweep"),
      controls.fault({ joint: "gripper", reason: "hot" }),
      Effect.scoped(Effect.andThen(safety.register({ path: ["part"], disarm: Effect.sleep(3) }), Effect.sleep(10))),
      Effect.suspend(() => Fiber.interruptAll(fibers.slice(-3, -1))),
      // An operator who cuts the power by hand first.
      Effect.suspend(() => (stateNow() === "error" && !powered ? safety.forceDisarm : Effect.ignore(safety.disarm()))),
      Effect.suspend(() => (stateNow() === "error" && !powered ? safety.forceDisarm : Effect.void)),
    ]
    for (let step = 0; step < 80; step++) {
      fibers.push(yield* Effect.forkChild(yield* pick(requests), { startImmediately: yield* Random.nextBoolean }))
      yield* yield* pick([Effect.void, Effect.yieldNow, TestClock.adjust(3), TestClock.adjust(12)])
    }
    yield* TestClock.adjust(50)
    fibers.push(yield* Effect.forkChild(safety.disarm()))
    yield* TestClock.adjust(100)
    for (const fiber of fibers) {
      const exit = yield* Fiber.await(fiber)
      if (exit._tag === "Failure" && exit.cause.reasons.some(({ _tag }) => _tag === "Die"))
        violations.push(String(exit.cause))
    }
    if (stateNow() === "armed" || (stateNow() === "disarmed" && powered)) violations.push("power after the last disarm")

    const open = new Set<string>()
    let state = "disarmed"
    for (const { payload } of yield* events.clear) {
      if (payload._tag === "command_event") {
        count(payload.status)
        if (payload.status === "started") open.add(payload.id)
        else if (!open.delete(payload.id)) violations.push(`a second final event of ${payload.command}`)
      } else if (payload.kind === "safety") {
        if (payload.from !== state) violations.push(`a transition from ${payload.from} while ${state}`)
        count((state = payload.to))
      } else if (state !== "armed") violations.push(`a transition to ${payload.to} while ${state}`)
    }
    if (open.size > 0) violations.push("a command with no final event")
    if (stateNow() === "error") yield* safety.forceDisarm
  }).pipe(Effect.scoped, Effect.provide(Arm.layer.pipe(Layer.provideMerge(driver))))
  return violations
})

it.effect("lets no motion reach the driver unless armed, however requests, faults and interruptions interleave", () =>
  Effect.gen(function* () {
    const totals: Record<string, number> = {}
    for (let seed = 0; seed < 60; seed++) {
      // A small budget makes the scheduler switch fibers between almost any two steps.
      const budget = [3, 7, 19, 2048][seed % 4]!
      const violations = yield* interleave(totals).pipe(
        Random.withSeed(seed),
        Effect.provideService(Scheduler.MaxOpsBeforeYield, budget),
      )
      assert.deepStrictEqual(violations, [], `seed ${seed}`)
    }
    for (const reached of ["writes", "armed", "error", "succeeded", "failed", "cancelled"]) {
      assert.isAbove(totals[reached] ?? 0, 10, reached)
    }
  }).pipe(Effect.provide(Logger.layer([]))),
)

it.effect("lets no write follow a disarm, at whichever step of a command the disarm lands", () =>
  Effect.gen(function* () {
    const Spam = Command.make("spam", {
      // Being interrupted must not be what stops it.
      run: (_, { joints }) => Effect.uninterruptible(Effect.forever(joints.setTargets({ gripper: 1 }))),
    })
    const Busy = Robot.make("busy", { model: So101.model, commands: [Spam] })
    let writes = 0
    for (let steps = 0; steps < 100; steps++) {
      const calls = yield* Effect.gen(function* () {
        const [runtime, calls] = [yield* Busy.Runtime, yield* driverCalls(Busy)]
        yield* runtime.run("arm")
        yield* Effect.provideService(runtime.execute("spam"), Scheduler.MaxOpsBeforeYield, 3)
        yield* Effect.replicateEffect(Effect.yieldNow, steps)
        yield* runtime.run("disarm")
        yield* Effect.replicateEffect(Effect.yieldNow, 20)
        return yield* calls
      }).pipe(Effect.scoped, Effect.provide(simulated(Busy)))
      assert.strictEqual(calls.at(-1), "disarm", `after ${steps} steps`)
      writes += calls.length - 2
    }
    assert.isAbove(writes, 50)
  }),
)
