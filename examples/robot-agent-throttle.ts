// Joint states come 100 times a second. One agent throttles them, one is too slow for them, and one asks when it needs to.
import { Console, Effect, Layer, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { Message, PubSubBridge, Robot, RobotActions, RobotPlugin, Simulation, So101 } from "effect-jido/robot"

const Arm = Robot.make("arm", { model: So101.model })

const Seen = { seen: withDefault(Schema.Int, 0) }

const counting = (millis: number) => ({
  "bb.pubsub.sensor.joint_state": Action.make("count", {
    state: Seen,
    run: (_, { state }) => Effect.as(Effect.sleep(millis), { seen: state.seen + 1 }),
  }),
})

const Throttled = Agent.make("throttled", {
  state: Seen,
  plugins: [
    RobotPlugin.make({ robot: Arm, topics: [["sensor"]], messageTypes: [Message.JointState], throttle: "200 millis" }),
  ],
  routes: counting(0),
})

// It has no plugin: a bridge by itself feeds it.
const Slow = Agent.make("slow", { state: Seen, routes: counting(300) })

const Asking = Agent.make("asking", {
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: { "joints.read": RobotActions.make(Arm).GetJointState },
})

const program = Effect.gen(function* () {
  const [throttled, slow, asking] = [
    yield* Jido.startAgent(Throttled),
    yield* Jido.startAgent(Slow),
    yield* Jido.startAgent(Asking),
  ]
  yield* PubSubBridge.start({ robot: Arm, agent: slow, topics: [["sensor", "joint_state"]] })
  yield* Effect.sleep("1 second")

  yield* Console.log(`The throttled agent saw ${(yield* throttled.agent).state.seen} readings.`)
  yield* Console.log(`The slow agent has ${(yield* slow.status).queueLength} waiting in its mailbox.`)
  const { result } = yield* asking.call(Signal.make("joints.read"))
  yield* Console.log(`The third asked, and the elbow is at ${result.positions.elbow_flex} rad.`)
})

await Effect.runPromise(
  Effect.provide(Effect.scoped(program), [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]),
)
