import { assert, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Action, Agent, Directive, Jido, Plugin, Signal } from "effect-jido"
import { RobotPlugin, SafetyAware } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls, during } from "../robot/rig.ts"
import { Arm, arm, ArmActions, begin, disarm, Doze, doze, Operator, pan, settle, wire, world } from "./rig.ts"

const emitting = <R>(name: string, directive: Directive.Directive<R>) =>
  Action.make(name, { run: () => Effect.succeed(Action.outcome({ directives: [directive] })) })

const Busy = Agent.make("busy", {
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: {
    doze: Doze,
    guarded: SafetyAware.guard(Action.make("guarded", { run: () => Effect.void })),
    direct: Action.make("direct", { run: () => Arm.Safety.use((safety) => safety.arm) }),
    emit: emitting("emit", Directive.emit(arm())),
    task: emitting("task", Directive.run(ArmActions.Command({ command: "arm" }))),
  },
})

it.effect.each(["wait", "fail"] as const)("acts on arrival at a full mailbox (%s) behind a stuck turn", (whenFull) =>
  Effect.gen(function* () {
    const operator = yield* Jido.startAgent(Operator, { mailbox: { capacity: 1, whenFull } })
    yield* operator.call(arm())
    yield* settle
    yield* begin(operator.call(doze(60_000)))
    const waiting = yield* begin(operator.call(pan(1)))
    const calls = yield* driverCalls(Arm)
    const { result, state } = yield* operator.call(disarm())
    assert.deepStrictEqual(result, { command: "disarm", goal: {}, outcome: "disarmed" })
    assert.strictEqual(state.robot.safetyState, "disarmed")
    assert.strictEqual(yield* during(waiting, 60_000), "safety_disarmed")
    assert.deepStrictEqual(yield* calls, ["disarm"])
  }).pipe(Effect.provide(world)),
)

it.effect.each([
  { goal: 5 },
  { goal: { now: true } },
  { timeout: "soon" },
  { timeout: 0 },
  { robot: null },
  { robot: "" },
  { background: true },
])("acts whatever else its data holds: %j", (sloppy) =>
  Effect.gen(function* () {
    const operator = yield* Jido.startAgent(Operator)
    yield* operator.call(arm())
    const moving = yield* begin(operator.call(pan(1)))
    yield* TestClock.adjust(100)
    yield* operator.cast(wire("bb.command.execute", { command: "disarm", ...sloppy }))
    assert.isFalse(yield* (yield* Arm.Safety).isArmed)
    assert.strictEqual(yield* moving, "safety_disarmed")
    yield* settle
    assert.deepStrictEqual((yield* operator.agent).result, { command: "disarm", goal: {}, outcome: "disarmed" })
  }).pipe(Effect.provide(world)),
)

it.effect("does not disarm a second time when its turn comes", () =>
  Effect.gen(function* () {
    const [operator, safety] = [yield* Jido.startAgent(Operator), yield* Arm.Safety]
    yield* operator.cast(doze())
    yield* operator.call(disarm())
    yield* safety.arm
    const after = yield* begin(operator.call(pan(0.1)))
    assert.strictEqual(yield* during(after), "ok")
    assert.isTrue(yield* safety.isArmed)
  }).pipe(Effect.provide(world)),
)

it.effect.each(["signal", "safety", "fault"])("fails all that waited through a disarm by %s, also unarmed", (by) =>
  Effect.gen(function* () {
    const [agent, safety, calls] = [yield* Jido.startAgent(Busy), yield* Arm.Safety, yield* driverCalls(Arm)]
    yield* agent.cast(doze())
    const requests = [
      arm(),
      pan(1),
      wire("bb.command.execute", { command: "arm", background: true }),
      wire("bb.reactor.run", { reactor: "visit", inputs: { angle: 1 } }),
      wire("guarded"),
      wire("direct"),
      wire("emit"),
      wire("task"),
    ]
    const waiting = yield* Effect.forEach(requests, (signal: Signal.Signal) => begin(agent.call(signal)))
    if (by === "signal") yield* agent.cast(disarm())
    else yield* by === "safety" ? Effect.ignore(safety.disarm()) : safety.reportError(["gripper"], "hot")
    assert.deepStrictEqual(yield* during(Effect.all(waiting)), [...Array(6).fill("safety_disarmed"), "ok", "ok"])
    assert.deepStrictEqual(yield* calls, [])
    yield* agent.call(Signal.make("emit"))
    yield* settle
    assert.deepStrictEqual(yield* calls, ["arm"])
  }).pipe(Effect.provide(world)),
)

it.effect("fails a sender that was still waiting for room", () =>
  Effect.gen(function* () {
    const operator = yield* Jido.startAgent(Operator, { mailbox: { capacity: 1 } })
    yield* begin(operator.call(doze()))
    yield* operator.cast(doze(1))
    const before = yield* begin(operator.call(arm()))
    yield* operator.cast(disarm())
    const after = yield* begin(operator.call(arm()))
    assert.deepStrictEqual(yield* during(Effect.all([before, after])), ["safety_disarmed", "ok"])
  }).pipe(Effect.provide(world)),
)

it.effect("goes on when its caller is interrupted, and tells a caller that it failed", () =>
  Effect.gen(function* () {
    const [operator, safety] = [yield* Jido.startAgent(Operator), yield* Arm.Safety]
    let works = true
    yield* safety.register({
      path: ["brake"],
      disarm: Effect.suspend(() => (works ? Effect.sleep(100) : Effect.fail("stuck"))),
    })
    yield* operator.call(arm())
    yield* Fiber.interrupt(yield* Effect.forkChild(operator.call(disarm()), { startImmediately: true }))
    yield* TestClock.adjust(100)
    assert.strictEqual(yield* safety.state, "disarmed")
    yield* operator.call(arm())
    works = false
    const error = yield* Effect.flip(operator.call(disarm()))
    assert.deepNestedInclude(error, { _tag: "command_failed", "reason._tag": "disarm_failed" })
    assert.strictEqual((yield* operator.agent).state.robot.safetyState, "error")
  }).pipe(Effect.provide(world)),
)

it.effect("is not held back by another plugin's hook", () =>
  Effect.gen(function* () {
    const Locked = Plugin.make("locked", { beforeRoute: () => Effect.fail("locked") })
    const agent = yield* Jido.startAgent(Agent.make("a", { plugins: [Locked, RobotPlugin.make({ robot: Arm })] }))
    yield* (yield* Arm.Safety).arm
    assert.strictEqual((yield* agent.call(disarm())).state.robot.safetyState, "disarmed")
  }).pipe(Effect.provide(world)),
)

it.effect("lets an agent arm again when it hears of a fault", () =>
  Effect.gen(function* () {
    const routes = { "bb.safety.error": emitting("recover", Directive.emit(arm())) }
    const agent = yield* Jido.startAgent(Agent.make("a", { plugins: [RobotPlugin.make({ robot: Arm })], routes }))
    const [safety, calls] = [yield* Arm.Safety, yield* driverCalls(Arm)]
    yield* agent.call(arm())
    yield* safety.reportError(["gripper"], "hot")
    yield* settle
    assert.deepStrictEqual(yield* calls, ["arm", "disarm", "arm"])
  }).pipe(Effect.provide(world)),
)

it.effect("lets a signal restored from storage disarm, and never arm or move", () =>
  Effect.gen(function* () {
    const [agent, safety] = [yield* Jido.startAgent(Busy), yield* Arm.Safety]
    const restored = (signal: Signal.Signal): Signal.Signal => ({ ...signal, jidorestored: true })
    const tagOf = (signal: Signal.Signal) => Effect.flatten(begin(agent.call(restored(signal))))
    assert.deepStrictEqual([yield* tagOf(arm()), yield* tagOf(wire("direct"))], ["safety_disarmed", "safety_disarmed"])
    assert.strictEqual((yield* Effect.flip(Busy.handle(Busy.create(), restored(arm()))))._tag, "safety_disarmed")
    yield* tagOf(wire("emit"))
    yield* settle
    assert.isFalse(yield* safety.isArmed)
    yield* safety.arm
    assert.deepStrictEqual(
      [yield* tagOf(pan(1)), yield* tagOf(wire("guarded"))],
      ["safety_disarmed", "safety_disarmed"],
    )
    assert.strictEqual(yield* tagOf(disarm()), "ok")
    assert.isFalse(yield* safety.isArmed)
  }).pipe(Effect.provide(world)),
)
