import { type Context, Effect, Fiber, Layer, Queue, Schema } from "effect"
import { Command, Driver, Message, type PubSub, type Robot, Simulation } from "effect-jido/robot"
import { TestClock } from "effect/testing"

export const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})

/** A robot's Layer on the simulator, whose controls stay in reach. */
export const simulated = <A, E, R>(robot: { layer: Layer.Layer<A, E, R> }, options?: Simulation.Options) =>
  robot.layer.pipe(Layer.provideMerge(Simulation.layer(options)))

/** The simulator, with some of its connection changed. */
export const tampered = (change: (real: Driver.Connection, host: Driver.Host) => Partial<Driver.Connection>) =>
  Layer.effect(
    Driver.Driver,
    Driver.Driver.useSync((driver) => ({
      connect: (host: Driver.Host) => Effect.map(driver.connect(host), (real) => ({ ...real, ...change(real, host) })),
    })),
  ).pipe(Layer.provideMerge(Simulation.layer()))

/** Runs an effect while time passes. */
export const during = Effect.fnUntraced(function* <A, E, R>(effect: Effect.Effect<A, E, R>, millis = 3000) {
  const fiber = yield* Effect.forkChild(effect, { startImmediately: true })
  yield* TestClock.adjust(millis)
  return yield* Fiber.join(fiber)
})

/** Starts recording a robot's transitions. The effect returned gives the states entered since it last ran. */
export const transitions = Effect.fnUntraced(function* <Id>(robot: { PubSub: Context.Key<Id, PubSub.PubSub> }) {
  const pubsub = yield* robot.PubSub
  const heard = yield* pubsub.subscribe(["state_machine"], { messageTypes: [Message.Transition] })
  return Effect.map(heard.clear, (messages) => messages.map(({ payload }) => payload.to))
})

/** Starts recording what reaches a robot's driver. The effect returned gives the calls since it last ran. */
export const driverCalls = Effect.fnUntraced(function* (robot: Robot.Any) {
  const calls = yield* (yield* Simulation.controls(robot)).watch
  return Effect.map(Queue.clear(calls), (all) => all.map(({ _tag }) => _tag))
})
