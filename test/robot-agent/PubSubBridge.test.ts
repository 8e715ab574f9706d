import { assert, it } from "@effect/vitest"
import { Effect, Metric, Schema } from "effect"
import { Action, Agent, Jido, type Signal } from "effect-jido"
import { Message, PubSubBridge, RobotPlugin } from "effect-jido/robot"
import { TestClock } from "effect/testing"
import { driverCalls } from "../robot/rig.ts"
import { Arm, begin, Doze, doze, Gain, settle, world } from "./rig.ts"

const Reading = Schema.TaggedStruct("reading", { value: Schema.Finite })

const publish = (path: ReadonlyArray<string>, value: number) =>
  Arm.PubSub.use((pubsub) => pubsub.publish(path, Reading.make({ value })))

const recording = () => {
  const heard: Array<Signal.Signal> = []
  const Note = Action.make("note", { run: (_, { signal }) => Effect.sync(() => void heard.push(signal!)) })
  const payloads = () => heard.map(({ data }) => Object(data).message.payload)
  return { heard, payloads, types: () => heard.map(({ type }) => type), routes: { "bb.**": Note, doze: Doze } }
}

const listening = Effect.fnUntraced(function* (options: PubSubBridge.Options = {}) {
  const { routes, ...record } = recording()
  const Listener = Agent.make("listener", { plugins: [RobotPlugin.make({ robot: Arm, ...options })], routes })
  return { ...record, agent: yield* Jido.startAgent(Listener, { mailbox: { capacity: 2, whenFull: "fail" } }) }
})

const counted = (message: string, outcome: string) =>
  Effect.map(Metric.snapshot, (all) => {
    const counter = all.find(
      ({ id, attributes }) =>
        id === "bb_bridged_signals_total" && attributes?.message === message && attributes.outcome === outcome,
    )
    return counter?.type === "Counter" ? counter.state.count : 0
  })
const ownMetrics = Effect.provideServiceEffect(
  Metric.MetricRegistry,
  Effect.sync(() => new Map()),
)

it.effect("forwards transitions and safety errors by default, and nothing else", () =>
  Effect.gen(function* () {
    const [{ heard, types }, safety] = [yield* listening(), yield* Arm.Safety]
    yield* TestClock.adjust(50)
    yield* safety.arm
    yield* publish(["sensor", "heat"], 1)
    yield* safety.reportError(["gripper"], "hot")
    yield* settle
    assert.deepStrictEqual(types(), [
      "bb.state.transition",
      "bb.safety.error",
      "bb.state.transition",
      "bb.state.transition",
    ])
    const [path, payload] = [["state_machine"], { _tag: "transition", kind: "safety", from: "disarmed", to: "armed" }]
    assert.deepInclude(heard[0], {
      source: "/bb/arm",
      time: "1970-01-01T00:00:00.050Z",
      data: { robot: "arm", path, message: { path, timestamp: 50, payload } },
    })
  }).pipe(Effect.provide(world)),
)

it.effect("forwards the topics and types asked for, each message once and in order", () =>
  Effect.gen(function* () {
    const topics = [["sensor"], ["sensor", "heat"], ["param"]]
    const { types } = yield* listening({ topics, messageTypes: [Reading, Message.ParameterChanged] })
    yield* publish(["sensor", "heat"], 1)
    yield* (yield* Arm.Runtime).parameters.set(Gain, 2)
    yield* publish(["sensor", "heat"], 2)
    yield* publish(["elsewhere"], 3)
    yield* (yield* Arm.Safety).arm
    yield* TestClock.adjust(50)
    assert.deepStrictEqual(types(), ["bb.pubsub.sensor.heat", "bb.parameter.changed", "bb.pubsub.sensor.heat"])
  }).pipe(Effect.provide(world)),
)

it.effect("throttles each type by itself, and never a transition", () =>
  Effect.gen(function* () {
    const { types } = yield* listening({ topics: [["sensor"], ["state_machine"]], throttle: "100 millis" })
    const safety = yield* Arm.Safety
    for (let i = 0; i < 10; i++) yield* Effect.andThen(safety.arm, safety.disarm())
    yield* Effect.andThen(publish(["sensor", "heat"], 1), publish(["sensor", "heat"], 2))
    yield* TestClock.adjust(995)
    const count = (type: string) => types().filter((heard) => heard === type).length
    assert.deepStrictEqual(
      ["bb.state.transition", "bb.pubsub.sensor.heat", "bb.pubsub.sensor.joint_state"].map(count),
      [30, 1, 10],
    )
    assert.deepStrictEqual([yield* counted("transition", "forwarded"), yield* counted("reading", "throttled")], [30, 1])
  }).pipe(Effect.provide(world), ownMetrics),
)

it.effect("keeps one signal in the mailbox of a busy agent, then gives it the newest", () =>
  Effect.gen(function* () {
    const { agent, payloads } = yield* listening({ topics: [["sensor"]], buffer: 3 })
    yield* begin(agent.call(doze(2005)))
    yield* publish(["sensor", "button"], -1)
    yield* publish(["sensor", "button"], -2)
    for (let value = 1; value <= 200; value++)
      yield* Effect.andThen(publish(["sensor", "heat"], value), TestClock.adjust(10))
    assert.strictEqual((yield* agent.status).queueLength, 1)
    yield* TestClock.adjust(5)
    yield* settle
    assert.deepStrictEqual(
      payloads().map(({ _tag, value }) => value ?? _tag),
      [-1, -2, 198, 199, 200, "joint_state"],
    )
    assert.strictEqual(yield* counted("reading", "dropped"), 197)
  }).pipe(Effect.provide(world), ownMetrics),
)

it.effect("holds a bounded number even if every message has a path of its own", () =>
  Effect.gen(function* () {
    const { agent } = yield* listening({ topics: [["tag"]] })
    yield* begin(agent.call(doze()))
    for (let id = 0; id < 2000; id++) yield* publish(["tag", String(id)], id)
    yield* Effect.replicateEffect(settle, 30)
    assert.strictEqual(yield* counted("reading", "dropped"), 2000 - 1 - 1024 - 32)
  }).pipe(Effect.provide(world), ownMetrics),
)

it.effect("loses no transition or safety error to a full mailbox, and keeps their order", () =>
  Effect.gen(function* () {
    const [{ agent, payloads }, safety] = [yield* listening(), yield* Arm.Safety]
    yield* begin(agent.call(doze()))
    for (let i = 0; i < 20; i++) yield* Effect.andThen(safety.arm, safety.reportError(["gripper"], i))
    yield* TestClock.adjust(1000)
    yield* Effect.replicateEffect(settle, 30)
    assert.deepStrictEqual(
      payloads().map(({ to, error }) => to ?? error),
      Array.from({ length: 20 }, (_, i) => ["armed", i, "disarming", "disarmed"]).flat(),
    )
  }).pipe(Effect.provide(world)),
)

it.effect("counts a wait in the bridge as a wait through a disarm", () =>
  Effect.gen(function* () {
    const OnButton = Action.make("on_button", {
      params: PubSubBridge.params(Reading),
      run: ({ message }) => (message.payload.value > 0 ? Arm.Safety.use((safety) => safety.arm) : Effect.void),
    })
    const plugins = [RobotPlugin.make({ robot: Arm, topics: [["button"]] })]
    const agent = yield* Jido.startAgent(
      Agent.make("a", { plugins, routes: { doze: Doze, "bb.pubsub.button": OnButton } }),
    )
    const calls = yield* driverCalls(Arm)
    yield* begin(agent.call(doze()))
    yield* Effect.all([publish(["button"], 0), publish(["button"], 1), settle])
    yield* Effect.ignore((yield* Arm.Safety).disarm())
    yield* Effect.andThen(TestClock.adjust(1000), settle)
    assert.deepStrictEqual(yield* calls, [])
    yield* Effect.andThen(publish(["button"], 1), settle)
    assert.deepStrictEqual(yield* calls, ["arm"])
  }).pipe(Effect.provide(world)),
)

it.effect("works alone, for as long as its Scope", () =>
  Effect.gen(function* () {
    const { routes, payloads } = recording()
    const agent = yield* Jido.startAgent(Agent.make("plain", { routes }))
    const bridged = PubSubBridge.start({ robot: Arm, agent, topics: [["heat"]] })
    yield* Effect.scoped(Effect.all([bridged, publish(["heat"], 1), settle]))
    yield* Effect.andThen(publish(["heat"], 2), settle)
    assert.deepStrictEqual(payloads(), [{ _tag: "reading", value: 1 }])
    const error = yield* Effect.flip(PubSubBridge.start({ robot: Arm, agent, buffer: 0.5 }))
    assert.deepInclude(error, { _tag: "invalid_config", field: "buffer" })
  }).pipe(Effect.provide(world)),
)
