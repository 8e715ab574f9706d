import { assert, describe, it } from "@effect/vitest"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Clock, Effect, Layer, Schema, Stream } from "effect"
import { Action, Agent, AgentServer, Bus, Directive, Dispatch, Jido, Sensor, Signal } from "effect-jido"
import { SqlStorage } from "effect-jido/sql"
import { TestAgent } from "effect-jido/testing"
import { TestClock } from "effect/testing"
import { setTimeout as delay } from "node:timers/promises"
import { block, captureLogs, Count, Counter, direct, Increment, perform, Puppet } from "../fixtures.ts"

const io = Effect.promise(() => delay(20))

const Pass = Action.make("pass", {
  params: { left: Schema.Int },
  state: Count,
  run: ({ left }, { state, agent }) => {
    const other = agent.id === "a" ? "b" : "a"
    const to = left % 2 === 0 ? Dispatch.agent(other) : Dispatch.topic(other)
    const directives = left === 0 ? [] : [Directive.emit(Signal.make("pass", { left: left - 1 }), { to })]
    return Effect.succeed(Action.outcome({ state: { count: state.count + 1 }, directives }))
  },
})
const player = (id: string) => {
  const sensors = [Sensor.make("topic", { signals: Stream.unwrap(Bus.subscribe("pass", { topic: id })) })]
  return Jido.startAgent(Agent.make("player", { state: Count, routes: { pass: Pass }, sensors }), { id })
}

describe("awaitIdle", () => {
  it.effect("follows a long chain between agents and over the bus", () =>
    Effect.gen(function* () {
      const [a, b] = [yield* player("a"), yield* player("b")]
      yield* a.cast(Signal.make("pass", { left: 999 }))
      yield* TestAgent.awaitIdle({ timeout: "30 seconds" })
      assert.deepStrictEqual([(yield* a.agent).state.count, (yield* b.agent).state.count], [500, 500])
    }).pipe(Effect.provide(Layer.provideMerge(Jido.layer(), Bus.layer()))),
  )

  it.effect("waits for real I/O in a child's turn, a task, a delivery and a finalizer", () =>
    Effect.gen(function* () {
      const done: Array<string> = []
      const slowly = (what: string) => Effect.map(io, () => void done.push(what))
      const Slow = Dispatch.adapter("slow", { deliver: () => slowly("delivery") })
      const server = yield* AgentServer.start(Puppet)
      const tell = (signal: Signal.Signal) => Directive.emit(signal, { to: Dispatch.child("kid") })
      const steps = {
        turn: [Directive.spawnAgent(Puppet, { tag: "kid" }), tell(perform(slowly("turn")))],
        task: [Directive.spawn(slowly("task"))],
        delivery: [Directive.emit(Signal.make("out"), { to: Slow() })],
        finalizer: [
          tell(direct(Directive.spawn(Effect.ensuring(Effect.never, slowly("finalizer"))), Directive.stop())),
        ],
      }
      for (const [name, directives] of Object.entries(steps)) {
        yield* server.cast(direct(...directives))
        yield* TestAgent.awaitIdle([server])
        assert.deepStrictEqual(done.splice(0), [name])
      }
    }),
  )

  it.effect("follows a durable instance to an agent that sleeps, and through an adapter", () => {
    const done: Array<string> = []
    const Slow = Dispatch.adapter("slow", { deliver: ({ type }) => Effect.map(io, () => done.push(type)) })
    const directives = [Directive.emit(Signal.make("counter.increment"), { to: [Dispatch.agent("far"), Slow()] })]
    const Go = Action.make("go", { run: () => Effect.succeed(Action.outcome({ directives })) })
    const Sender = Agent.make("sender", { routes: { go: Go } })
    const Durable = Jido.layerDurable({ agents: [Sender, Counter], uses: [Slow] }).pipe(
      Layer.provide(SqlStorage.layer),
      Layer.provide(SqliteClient.layer({ filename: ":memory:" })),
    )
    return Effect.gen(function* () {
      const far = yield* Jido.startAgent(Counter, { id: "far" })
      yield* TestClock.adjust("10 minutes")
      const sender = yield* Jido.startAgent(Sender)
      const emitted = yield* TestAgent.captureEmitted([sender])
      yield* Effect.andThen(sender.cast(Signal.make("go")), TestAgent.awaitIdle())
      assert.deepStrictEqual([done, (yield* far.agent).state.count], [["counter.increment"], 1])
      assert.lengthOf(yield* emitted.signals, 1)
    }).pipe(Effect.provide(Durable))
  })

  it.effect("leaves timers and restarts to the test's clock", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { restart: {} })
      yield* server.cast(direct(Directive.schedule("1 second", Signal.make("note.late"))))
      yield* server.cast(perform(Effect.die("boom")))
      yield* TestAgent.awaitIdle([server])
      assert.deepStrictEqual([yield* Clock.currentTimeMillis, (yield* server.status).serverStatus], [0, "waiting"])
      yield* Effect.andThen(TestClock.adjust("1 second"), TestAgent.awaitIdle([server]))
      assert.lengthOf((yield* server.agent).state.seen, 1)
    }).pipe(Effect.provide(captureLogs().layer)),
  )

  it.live("waits out a restart on the live clock", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { restart: { backoff: 50 } })
      yield* Effect.all([server.cast(perform(Effect.die("boom"))), server.cast(Signal.make("note.after"))])
      yield* TestAgent.awaitIdle([server])
      assert.lengthOf((yield* server.agent).state.seen, 1)
    }).pipe(Effect.provide(captureLogs().layer)),
  )

  it.effect("gives up in real time, and says who is doing what", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Puppet, { id: "stuck" })
      yield* server.call(direct(Directive.spawn(Effect.never)))
      const release = yield* block(server)
      const complaint = Effect.map(Effect.flip(TestAgent.awaitIdle({ timeout: 30 })), ({ message }) => message)
      assert.include(yield* complaint, '"stuck" is in its turn for "perform"')
      yield* release
      assert.include(yield* complaint, '"stuck" has 1 background tasks')
      yield* TestAgent.awaitIdle({ tasks: false })
    }).pipe(Effect.provide(Jido.layer())),
  )
})

it.effect("captures the emits of an instance or of some servers, for a Scope", () =>
  Effect.gen(function* () {
    const [one, two] = [yield* Jido.startAgent(Counter, { id: "one" }), yield* Jido.startAgent(Counter, { id: "two" })]
    const [all, some] = [yield* TestAgent.captureEmitted(), yield* TestAgent.captureEmitted([two])]
    const closed = yield* Effect.scoped(TestAgent.captureEmitted())
    for (const server of [one, two]) yield* server.call(Signal.make("counter.announce"))
    yield* TestAgent.awaitIdle()
    assert.deepStrictEqual(
      (yield* all.clear).map(({ source }) => source),
      ["/agents/one", "/agents/two"],
    )
    assert.deepStrictEqual(TestAgent.comparable(yield* some.signals), [
      { type: "counter.increment", data: { amount: 100 } },
    ])
    assert.deepStrictEqual([yield* all.signals, yield* closed.signals, (yield* two.agent).state.count], [[], [], 100])
  }).pipe(Effect.provide(Jido.layer())),
)

it("compares directives by what they do", () => {
  const Forward = Directive.make("forward", { data: { inner: Schema.Unknown }, interpret: () => Effect.void })
  const Fetch = Action.make("fetch", { params: { n: Schema.Int }, run: () => Effect.void })
  const make = (n: number) =>
    TestAgent.comparable([
      Directive.emit(Signal.make("a", { id: n })),
      Directive.emit(Signal.make("a"), { to: Dispatch.topic(`t${n}`) }),
      Directive.emit(Signal.make("a", undefined, { source: `/user/${n}` })),
      Directive.schedule(n, Signal.make("a")),
      Directive.cron(`${n} * * * *`, Signal.make("a")),
      Directive.run(Fetch({ n })),
      Directive.spawn(
        Effect.sync(() => n),
        { key: `k${n}` },
      ),
      Directive.spawnAgent(Agent.make(`kid${n}`, { state: Count, routes: { add: Increment } }), { tag: "kid" }),
      Directive.startSensor(Sensor.make(`s${n}`, { signals: Stream.empty })),
      Forward({ inner: [Signal.make("a", n)] }),
    ])
  assert.deepStrictEqual(make(1), make(1))
  for (const [index, other] of make(2).entries()) assert.notDeepEqual(other, make(1)[index])
  assert.deepStrictEqual(make(1)[3], { _tag: "Schedule", delayMs: 1, signal: { type: "a" } })
})
