// Races between fibers, each at its smallest.
import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, Option, Scheduler, Schema } from "effect"
import { Action, Agent, Directive, Jido, Signal } from "effect-jido"
import { RobotPlugin } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { Arm, arm, begin, disarm, Doze, doze, execute, Operator, settle, world } from "../robot-agent/rig.ts"
import { simulated } from "../robot/rig.ts"
import { yields } from "./run.ts"

const budget = (steps: number) => Effect.provideService(Scheduler.MaxOpsBeforeYield, steps)
const rest = Effect.andThen(yields(300), settle)
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index)
/** Each small budget, with each number of yields before the second fiber's move. */
const moments = [3, 4, 5, 6, 7, 9].flatMap((steps) => upTo(8).map((wait) => ({ steps, wait })))

it.effect("refuses one of two agents that call each other at the same moment", () =>
  Effect.gen(function* () {
    const Ask = Action.make("ask", {
      params: { other: Schema.String },
      run: ({ other }) =>
        Effect.flatMap(Jido.whereis(other), (found) => Effect.asVoid(Option.getOrThrow(found).call(doze(0)))),
    })
    const Asker = Agent.make("asker", { routes: { ask: Ask, doze: Doze } })
    for (const steps of upTo(20).map((index) => index + 3)) {
      const start = (id: string) => budget(steps)(Jido.startAgent(Asker, { id: `${id}${steps}` }))
      const [a, b] = [yield* start("a"), yield* start("b")]
      yield* a.cast(Signal.make("ask", { other: b.id }))
      yield* b.cast(Signal.make("ask", { other: a.id }))
      yield* rest
      assert.deepStrictEqual([(yield* a.status).serverStatus, (yield* b.status).serverStatus], ["idle", "idle"])
    }
  }).pipe(Effect.provide(world)),
)

it.effect("forgets a sender that is interrupted as it begins to wait for room", () =>
  Effect.gen(function* () {
    const Dozer = Agent.make("dozer", { routes: { doze: Doze } })
    for (const { steps, wait } of moments) {
      const server = yield* Jido.startAgent(Dozer, { mailbox: { capacity: 1 } })
      yield* Effect.andThen(server.cast(doze()), settle)
      yield* server.cast(doze())
      const sender = yield* budget(steps)(Effect.forkChild(server.cast(doze()), { startImmediately: true }))
      yield* Effect.andThen(yields(wait), Fiber.interrupt(sender))
      yield* TestClock.adjust(2500)
      yield* TestClock.adjust(1000)
      assert.strictEqual((yield* server.status).queueLength, 0)
    }
  }).pipe(Effect.provide(world)),
)

it.effect("ends the wait before a restart when the agent stops, also if the crashed turn had acquired something", () =>
  Effect.gen(function* () {
    const Crash = Action.make("crash", {
      run: () =>
        Effect.andThen(
          Effect.addFinalizer(() => Effect.void),
          Effect.die("a glitch"),
        ),
    })
    const server = yield* Jido.startAgent(Agent.make("crasher", { routes: { crash: Crash } }), { restart: {} })
    yield* Effect.flip(server.call(Signal.make("crash")))
    const timers = TestClock.testClockWith((clock) => Effect.sync(() => clock.stateUnsafe().sleeps.length))
    assert.strictEqual(yield* Effect.andThen(settle, timers), 1)
    yield* Jido.stopAgent(server.id)
    assert.strictEqual(yield* timers, 0)
  }).pipe(Effect.provide([Jido.layer(), Logger.layer([])])),
)

it.effect("leaves the robot disarmed wherever the caller of arm is interrupted", () =>
  Effect.gen(function* () {
    const safety = yield* Arm.Safety
    yield* safety.register({ path: ["slow"], arm: Effect.sleep(10), disarm: Effect.void })
    for (const { steps, wait } of moments) {
      const caller = yield* budget(steps)(Effect.forkChild(safety.arm, { startImmediately: true }))
      yield* Effect.andThen(yields(wait), Fiber.interrupt(caller))
      yield* Effect.andThen(TestClock.adjust(10), settle)
      assert.strictEqual(yield* safety.state, "disarmed")
    }
  }).pipe(Effect.provide(world)),
)

it.effect("disarms on arrival at an agent that is still starting", () =>
  Effect.gen(function* () {
    const safety = yield* Arm.Safety
    yield* safety.arm
    yield* budget(5)(Effect.forkChild(Jido.startAgent(Operator, { id: "new" })))
    while (Option.isNone(yield* Jido.whereis("new"))) yield* Effect.yieldNow
    yield* Option.getOrThrow(yield* Jido.whereis("new")).cast(disarm())
    assert.notStrictEqual(yield* safety.state, "armed")
  }).pipe(Effect.provide(world)),
)

const restInBackground = () => execute({ command: "rest", goal: { seconds: 60 }, background: true } as const)
const isExecuting = Effect.andThen(
  settle,
  Effect.flatMap(Arm.Runtime, (runtime) => runtime.isExecuting()),
)

it.effect("cancels a background command whose turn fails after it began", () =>
  Effect.gen(function* () {
    const Veto = Action.make("veto", { run: () => Effect.fail({ _tag: "vetoed" as const }) })
    const Wary = Agent.make("wary", { plugins: [RobotPlugin.make({ robot: Arm })], routes: { "bb.command.*": Veto } })
    const operator = yield* Jido.startAgent(Wary)
    yield* (yield* Arm.Safety).arm
    assert.strictEqual(yield* yield* begin(operator.call(restInBackground())), "vetoed")
    assert.isFalse(yield* isExecuting)
  }).pipe(Effect.provide(world)),
)

it.effect("cancels a background command when its agent stops, also if no task was free to wait for it", () =>
  Effect.gen(function* () {
    const Hog = Action.make("hog", {
      run: () => Effect.succeed(Action.outcome({ directives: [Directive.spawn(Effect.never)] })),
    })
    yield* (yield* Jido.startAgent(Agent.make("hog", { routes: { hog: Hog } }))).call(Signal.make("hog"))
    const operator = yield* Jido.startAgent(Operator)
    yield* operator.call(arm())
    yield* operator.call(restInBackground())
    assert.isTrue(yield* isExecuting)
    yield* Jido.stopAgent(operator.id)
    assert.isFalse(yield* isExecuting)
  }).pipe(Effect.provide(Layer.mergeAll(Jido.layer({ maxTasks: 1 }), simulated(Arm), Logger.layer([])))),
)
