import { assert, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Logger, Random, Scheduler, Schema } from "effect"
import { Action, Agent, Directive, Jido, type Signal } from "effect-jido"
import {
  Command,
  DriverError,
  Robot,
  RobotActions,
  RobotPlugin,
  SafetyAware,
  Simulation,
  So101,
  Workflow,
} from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { tampered } from "../robot/rig.ts"
import { Doze, settle, wire } from "./rig.ts"

// A request's number is the angle that it asks for, in milliradians, so that the driver can tell whose a write is.
const numbered = { request: Schema.Int }

const Nudge = Command.make("nudge", {
  goal: numbered,
  run: ({ request }, { joints }) =>
    Effect.replicateEffect(Effect.andThen(joints.setTargets({ wrist_roll: request / 1000 }), Effect.sleep(4)), 3),
})
const Twice = Workflow.make("twice", {
  inputs: numbered,
  run: (goal, { command }) =>
    command(Nudge, goal, { compensate: () => command(Nudge, goal) }).pipe(Effect.andThen(Effect.fail("dropped"))),
})
const Arm = Robot.make("arm", { model: So101.model, commands: [Nudge], workflows: [Twice] })
const actions = RobotActions.make(Arm)

const Relay = Action.make("relay", {
  params: { signal: Schema.Any },
  run: ({ signal }) => Effect.as(Effect.sleep(2), Action.outcome({ directives: [Directive.emit(signal)] })),
})
const Guarded = SafetyAware.guard(
  Action.make("guarded", {
    params: numbered,
    run: (goal) => Effect.delay(Action.run(actions.Command({ command: "nudge", goal })), 3),
  }),
)
const Operator = Agent.make("operator", {
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: { doze: Doze, relay: Relay, guarded: Guarded },
})

const pick = <A>(options: ReadonlyArray<A>) =>
  Effect.map(Random.nextIntBetween(0, options.length - 1), (index) => options[index]!)

const execute = (data: object) => wire("bb.command.execute", data)
const arms = [execute({ command: "arm" }), execute({ command: "arm", background: true })]
const moves = (request: number) => [
  execute({ command: "nudge", goal: { request } }),
  execute({ command: "nudge", goal: { request }, background: true }),
  execute({ command: "nudge", goal: { request }, timeout: 5 }),
  wire("bb.reactor.run", { reactor: "twice", inputs: { request } }),
  wire("guarded", { request }),
]

/** One run: random signals, faults and interruptions, against a tiny mailbox and a driver that is at times slow or failing. */
const interleave = Effect.fnUntraced(function* (totals: Record<string, number>) {
  const violations: Array<string> = []
  const count = (what: string) => void (totals[what] = (totals[what] ?? 0) + 1)
  let stateNow = () => "disarmed"
  /** The requests made since the last disarm, which are the only ones that may arm or move. */
  const live = { arms: 0, moves: new Set<number>() }
  const allMoves = new Set<number>()

  const moods = (act: Effect.Effect<void, DriverError>) =>
    Effect.flatten(pick([act, act, act, act, act, act, Effect.delay(act, 6), Effect.delay(act, 6)]))
  const driver = tampered((real) => ({
    arm: Effect.suspend(() => {
      count("arms")
      if (live.arms === 0) violations.push("an arm that waited through a disarm")
      return Effect.flatten(
        pick([
          moods(real.arm),
          moods(real.arm),
          moods(real.arm),
          Effect.fail(new DriverError({ message: "no reply" })),
        ]),
      )
    }),
    disarm: moods(real.disarm),
    write: (targets) =>
      Effect.suspend(() => {
        count("writes")
        if (stateNow() !== "armed") violations.push(`a write while ${stateNow()}`)
        const { position, velocity } = targets.wrist_roll!
        const request = Math.round(position * 1000)
        // A cancelled command holds its joint where it is, which is no request's goal.
        const holds = Effect.runSync(positions).wrist_roll === position && velocity > 0
        if (!holds && !live.moves.has(request)) violations.push(`a write for ${request}, which waited through a disarm`)
        return real.write(targets)
      }),
  }))
  let positions: Effect.Effect<{ readonly wrist_roll: number }> = Effect.succeed({ wrist_roll: 0 })

  yield* Effect.gen(function* () {
    const [safety, controls] = [yield* Arm.Safety, yield* Simulation.controls(Arm)]
    stateNow = () => Effect.runSync(safety.state)
    positions = (yield* Arm.Runtime).positions
    const mailbox = { capacity: yield* pick([1, 2, 50]), whenFull: yield* pick(["wait", "wait", "fail"] as const) }
    const operator = yield* Jido.startAgent(Operator, { mailbox })
    const fibers: Array<Fiber.Fiber<unknown, unknown>> = []

    // Unyielding, so that a request has arrived, or a disarm has acted, by the next step.
    const launch = (effect: Effect.Effect<unknown, { readonly _tag: string }>) =>
      Effect.tapError(effect, ({ _tag }) => Effect.sync(() => count(_tag))).pipe(
        Effect.provideService(Scheduler.PreventSchedulerYield, true),
        Effect.forkChild({ startImmediately: true }),
        Effect.map((fiber) => void fibers.push(fiber)),
      )
    const send = Effect.fnUntraced(function* (signal: Signal.Signal, relays: boolean) {
      const sent = yield* pick(relays ? [signal, signal, wire("relay", { signal })] : [signal])
      yield* launch(
        yield* pick<Effect.Effect<unknown, { readonly _tag: string }>>([operator.call(sent), operator.cast(sent)]),
      )
    })
    const disarmBy = Effect.fnUntraced(function* (how: Effect.Effect<void>) {
      yield* Effect.provideService(
        Effect.suspend(() => {
          live.arms = 0
          live.moves.clear()
          return how
        }),
        Scheduler.PreventSchedulerYield,
        true,
      )
      if (stateNow() === "armed") violations.push("a disarm that waited")
    })
    const arm = Effect.flatMap(pick(arms), (signal) => (live.arms++, send(signal, true)))
    const move = Effect.suspend(() => {
      const request = allMoves.size + 1
      allMoves.add(request)
      live.moves.add(request)
      return Effect.flatMap(pick(moves(request)), (signal) => send(signal, true))
    })
    const steps = [
      ...Array(4).fill(arm),
      ...Array(6).fill(move),
      disarmBy(send(execute({ command: "disarm", goal: "now" }), false)),
      disarmBy(yield* pick([launch(safety.disarm()), controls.fault({ reason: "hot" })])),
      send(wire("doze", { millis: 15 }), false),
      Effect.suspend(() => Fiber.interruptAll(fibers.slice(-3, -1))),
    ] as Array<Effect.Effect<void>>
    for (let step = 0; step < 80; step++) {
      yield* yield* pick(steps)
      yield* yield* pick([Effect.void, Effect.yieldNow, TestClock.adjust(3), TestClock.adjust(12)])
    }
    yield* disarmBy(send(execute({ command: "disarm" }), false))
    while ((yield* operator.status).serverStatus !== "idle") yield* TestClock.adjust(20)
    yield* Effect.andThen(TestClock.adjust(20), settle)
    for (const exit of yield* Fiber.awaitAll(fibers)) {
      if (exit._tag === "Failure" && exit.cause.reasons.some(({ _tag }) => _tag === "Die"))
        violations.push(String(exit.cause))
    }
    const cached = (yield* operator.agent).state.robot.safetyState
    if (stateNow() !== "disarmed" || cached !== "disarmed")
      violations.push(`${stateNow()} at the end, cached as ${cached}`)
  }).pipe(Effect.scoped, Effect.provide([Jido.layer(), Arm.layer.pipe(Layer.provideMerge(driver))]))
  return violations
})

it.effect("lets nothing move unless armed, and nothing that waited through a disarm arm or move", () =>
  Effect.gen(function* () {
    const totals: Record<string, number> = {}
    for (let seed = 0; seed < 60; seed++) {
      // A small budget makes the scheduler switch fibers between almost any two steps.
      const violations = yield* interleave(totals).pipe(
        Random.withSeed(seed),
        Effect.provideService(Scheduler.MaxOpsBeforeYield, [5, 11, 37, 2048][seed % 4]!),
      )
      assert.deepStrictEqual(violations, [], `seed ${seed}`)
    }
    for (const reached of [
      "arms",
      "writes",
      "safety_disarmed",
      "safety_not_armed",
      "command_failed",
      "mailbox_full",
      "timeout",
    ]) {
      assert.isAbove(totals[reached] ?? 0, 3, reached)
    }
    assert.isUndefined(totals.action_crashed)
  }).pipe(Effect.provide(Logger.layer([]))),
)
