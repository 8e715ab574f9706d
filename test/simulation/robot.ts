// A robot on hardware that is slow and fails, and that checks the seven safety rules from where it stands.
import { Context, Effect, Exit, Layer, Queue, Schema, Scope } from "effect"
import { Action, Agent, Directive, Signal } from "effect-jido"
import { Command, Driver, DriverError, Robot, RobotModel, RobotPlugin, Workflow } from "effect-jido/robot"
import { type Run, unyielding } from "./run.ts"

const limit = 1000
const limits = { lower: -limit, upper: limit, velocity: 100 }
const model = RobotModel.make({
  name: "pointer",
  links: ["base", "dial", "hand"],
  joints: [
    { name: "dial", type: "revolute", parent: "base", child: "dial", limits },
    { name: "hand", type: "revolute", parent: "dial", child: "hand", limits },
  ],
})

// A request's number is where it sends the dial, so that the driver can tell whose a write is.
const numbered = { request: Schema.Number }

const Nudge = Command.make("nudge", {
  goal: numbered,
  // In every state, so that only the gate stands between it and the driver.
  allowedStates: ["idle", "disarmed", "disarming", "error"],
  run: ({ request }, { joints }) =>
    Effect.replicateEffect(Effect.andThen(joints.setTargets({ dial: request }), Effect.sleep(12)), 4),
})
const Swing = Command.make("swing", {
  goal: numbered,
  run: ({ request }, { joints }) => joints.moveTo({ hand: request % 3 }),
})
const Undone = Workflow.make("undone", {
  inputs: numbered,
  run: (goal, { command }) =>
    Effect.andThen(command(Nudge, goal, { compensate: () => command(Nudge, goal) }), Effect.fail("dropped")),
})
export const Pointer = Robot.make("pointer", { model, commands: [Nudge, Swing], workflows: [Undone] })

const Relay = Action.make("relay", {
  params: { signal: Schema.Any },
  run: ({ signal }) => Effect.as(Effect.sleep(2), Action.outcome({ directives: [Directive.emit(signal)] })),
})
export const Operator = Agent.make("operator", {
  plugins: [RobotPlugin.make({ robot: Pointer })],
  routes: { relay: Relay },
})

export const execute = (data: object): Signal.Signal => Signal.make("bb.command.execute", data)

export const openRobot = Effect.fnUntraced(function* (run: Run) {
  /** The requests that may arm or move: those since the last disarm, to an agent that still runs. */
  const live = { arms: 0, moves: new Set<number>() }
  const forget = () => {
    live.arms = 0
    live.moves.clear()
  }
  const hardware = { powered: false, unconfirmed: false, disarms: 0, dial: 0, faults: 0 }
  let stateNow = () => "disarmed"
  let host: Driver.Host

  const slowly = <E>(act: Effect.Effect<void, E>) => Effect.suspend(() => (run.mishap(25) ? Effect.delay(act, 6) : act))
  const noReply = Effect.fail(new DriverError({ message: "no reply" }))
  const feed = (joint: string, position: number) => host.feedback({ [joint]: { position, velocity: 0 } })

  const connection: Driver.Connection = {
    arm: Effect.suspend(() => {
      run.note("arm")
      run.check(live.arms > 0, "rule 2: an arm that waited through a disarm")
      const power = slowly(Effect.sync(() => void (hardware.powered = true)))
      return run.mishap(10) ? Effect.andThen(power, noReply) : run.pick([power, Effect.uninterruptible(power)])
    }),
    disarm: Effect.suspend(() => {
      hardware.disarms++
      hardware.unconfirmed = run.mishap(4)
      return hardware.unconfirmed ? noReply : slowly(Effect.sync(() => void (hardware.powered = false)))
    }),
    write: (targets) =>
      Effect.suspend(() => {
        run.note("write", JSON.stringify(targets))
        run.check(stateNow() === "armed", `rule 1: a write while ${stateNow()}`)
        for (const { position } of Object.values(targets))
          run.check(Math.abs(position) <= limit, `rule 1: a write of ${position}`)
        const { dial, hand } = targets
        if (run.mishap(2)) return noReply
        if (hand) return feed("hand", hand.position)
        // The dial measures the opposite of its target, so a write that holds it where it is is no request's.
        if (dial!.position <= 0) return Effect.void
        run.check(live.moves.has(dial!.position), `rule 4: a write for ${dial!.position}, which was overtaken`)
        return feed("dial", (hardware.dial = -dial!.position))
      }),
  }
  const connect = Effect.fnUntraced(function* (given: Driver.Host) {
    host = given
    yield* Effect.andThen(feed("dial", 0), feed("hand", 0))
    yield* Effect.addFinalizer(() =>
      Effect.sync(() =>
        run.check(!hardware.powered || hardware.unconfirmed, "rule 6: the driver closed with power on"),
      ),
    )
    return connection
  })

  const services = yield* Layer.build(Layer.provide(Pointer.layer, Layer.succeed(Driver.Driver, { connect })))
  const [safety, runtime] = [Context.get(services, Pointer.Safety), Context.get(services, Pointer.Runtime)]
  const errors = yield* Context.get(services, Pointer.PubSub).subscribe(["safety", "error"])
  stateNow = () => Effect.runSync(safety.state)

  let pumpStops = 0
  let published = 0
  yield* safety.register({ path: ["pump"], disarm: Effect.sync(() => pumpStops++) })
  /** What must hold by the time that the fibers are at rest, with no time passing. */
  const due = yield* Queue.unbounded<() => void>()
  const scope = yield* Effect.scope

  /** Checks a way to disarm. It must not yield before the disarm has been asked for. */
  const disarmBy = <R>(how: Effect.Effect<unknown, never, R>) =>
    unyielding(
      Effect.gen(function* () {
        const [wasArmed, disarms, stops] = [stateNow() === "armed", hardware.disarms, pumpStops]
        run.note("disarm", stateNow())
        forget()
        yield* how
        run.check(stateNow() !== "armed", "rule 2: a disarm that waited")
        const running = yield* runtime.executing
        if (!wasArmed) return
        yield* Queue.offer(due, () => {
          run.check(hardware.disarms > disarms && pumpStops > stops, "rule 3: a callback did not run")
          const left = Effect.runSync(runtime.executing).filter((one) => running.includes(one))
          run.check(left.length === 0, "rule 3: a command outlived a disarm")
        })
      }),
    )

  const fault = Effect.suspend(() => {
    hardware.faults++
    return disarmBy(host.fault({ reason: "hot" }))
  })

  const closePart = Effect.gen(function* () {
    const part = yield* Scope.fork(scope)
    let stopped = false
    yield* Scope.provide(safety.register({ path: ["part"], disarm: Effect.sync(() => (stopped = true)) }), part)
    const wasArmed = stateNow() === "armed"
    yield* Scope.close(part, Exit.void)
    run.check(stopped || !wasArmed, "rule 6: a part was forgotten while armed")
  })

  /** Call it when the fibers are at rest. */
  const inspect = Effect.gen(function* () {
    for (const check of yield* Queue.clear(due)) check()
    published += (yield* errors.clear).filter(({ payload }) => Object(payload).error === "hot").length
    run.check(published === hardware.faults, "rule 5: a fault was not published")
    run.check((yield* runtime.positions).dial === hardware.dial, "rule 7: a position that was not measured")
  })

  /** Someone has looked at the hardware. */
  const recover = Effect.ignore(safety.forceDisarm)

  let requests = 0
  const relayed = (signal: Signal.Signal) => (run.below(3) === 0 ? Signal.make("relay", { signal }) : signal)
  const arming = (): Signal.Signal => {
    live.arms++
    return relayed(execute({ command: "arm", background: run.below(3) === 0 }))
  }
  const moving = (): Signal.Signal => {
    const goal = { request: run.mishap(8) ? run.pick([limit + 1, Number.NaN]) : ++requests }
    live.moves.add(goal.request)
    run.note("move", String(goal.request))
    return relayed(
      run.pick([
        execute({ command: "nudge", goal }),
        execute({ command: "nudge", goal, background: true }),
        execute({ command: "nudge", goal, timeout: 15 }),
        execute({ command: "swing", goal }),
        Signal.make("bb.reactor.run", { reactor: "undone", inputs: goal, background: run.below(2) === 0 }),
      ]),
    )
  }

  return { services, safety, stateNow, forget, disarmBy, fault, closePart, inspect, recover, arming, moving }
})
