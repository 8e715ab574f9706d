import { assert, describe, it } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Random, References, Scope, Stream } from "effect"
import { Agent, AgentServer, Bus, Directive, Dispatch, Jido, Sensor, Signal } from "effect-jido"
import { TestAgent } from "effect-jido/testing"
import { TestClock } from "effect/testing"
import { captureLogs, direct, Puppet, puppetRoutes, Seen, seenTypes, settle } from "../fixtures.ts"

const publish = (...types: Array<string>) => Effect.forEach(types, (type) => Bus.publish(Signal.make(type)))
const first = <A>(stream: Stream.Stream<A>, count: number) => Stream.runCollect(Stream.take(stream, count))
const types = (stream: Stream.Stream<Signal.Signal>, count: number) =>
  Effect.map(first(stream, count), (signals) => signals.map(({ type }) => type))

const test = (
  name: string,
  options: Bus.Options,
  body: (logs: Array<string>) => Effect.Effect<void, unknown, Bus.Bus | Jido.Jido | Scope.Scope>,
) =>
  it.effect(name, () => {
    const { lines, layer } = captureLogs()
    return Effect.provide(
      Effect.scoped(body(lines)),
      Jido.layer().pipe(Layer.provideMerge([Bus.layer(options), layer])),
    )
  })

/** Reads a consumer in the background. Gives the way to take what has come since. */
const reader = Effect.fnUntraced(function* (consumer: Bus.Consumer) {
  const got: Array<Bus.Delivery> = []
  yield* Effect.forkScoped(Stream.runForEach(consumer.deliveries, (one) => Effect.sync(() => got.push(one))))
  return Effect.map(settle, () => got.splice(0))
})
const labels = (deliveries: Array<Bus.Delivery>) => deliveries.map(({ signal, attempt }) => `${signal.type}#${attempt}`)

describe("subscriptions", () => {
  test(
    "have all that matches from their start, however late and in however many parts they are read",
    {},
    Effect.fnUntraced(function* () {
      yield* publish("order.early")
      const [one, any] = [yield* Bus.subscribe("order.*"), yield* Bus.subscribe("order.**")]
      yield* publish("order", "order.paid", "user.new", "order.7.sent", "order.lost")
      assert.deepStrictEqual(yield* types(one, 1), ["order.paid"])
      assert.deepStrictEqual(yield* types(one, 1), ["order.lost"])
      assert.deepStrictEqual(yield* types(any, 4), ["order", "order.paid", "order.7.sent", "order.lost"])
    }),
  )

  test(
    "keep topics apart",
    {},
    Effect.fnUntraced(function* () {
      const [plain, named] = [yield* Bus.subscribe("**"), yield* Bus.subscribe("**", { topic: "__proto__" })]
      yield* Bus.publish(Signal.make("a"), { topic: "__proto__" })
      yield* publish("b")
      yield* Bus.publish(Signal.make("c"), { topic: "__proto__" })
      assert.deepStrictEqual([yield* types(plain, 1), yield* types(named, 2)], [["b"], ["a", "c"]])
      assert.deepStrictEqual(
        (yield* Bus.replay("**", { topic: "__proto__" })).map(({ sequence }) => sequence),
        [1, 3],
      )
    }),
  )

  test(
    "see one order when a subscriber publishes",
    {},
    Effect.fnUntraced(function* () {
      yield* Effect.forkScoped(Stream.runForEach(yield* Bus.subscribe("ask"), () => publish("answer")))
      const all = yield* Bus.subscribe("*")
      yield* Effect.andThen(settle, publish("ask"))
      assert.deepStrictEqual(yield* types(all, 2), ["ask", "answer"])
    }),
  )

  test(
    "hold back only the publishers of what they match, and say so",
    { capacity: 2 },
    Effect.fnUntraced(function* (logs) {
      const slow = yield* Bus.subscribe("slow.*")
      const publisher = yield* Effect.forkChild(publish("slow.1", "slow.2", "slow.3", "slow.4"))
      yield* Effect.andThen(settle, publish("other"))
      assert.isUndefined(publisher.pollUnsafe())
      assert.deepStrictEqual(yield* types(slow, 4), ["slow.1", "slow.2", "slow.3", "slow.4"])
      assert.lengthOf(logs, 1)
      assert.include(logs[0], "2 signals behind")
    }),
  )

  test(
    "refuse a signal for all when one is full, where so set",
    { capacity: 1, whenFull: "fail" },
    Effect.fnUntraced(function* () {
      const [all] = [yield* Bus.subscribe("*"), yield* Bus.subscribe("a")]
      yield* Effect.andThen(publish("a"), types(all, 1))
      assert.strictEqual((yield* Effect.flip(publish("a")))._tag, "bus_full")
      yield* publish("b")
      assert.deepStrictEqual(yield* types(all, 1), ["b"])
      assert.lengthOf(yield* Bus.replay("*"), 2)
    }),
  )

  test(
    "end with their Scope, and let a waiting publisher go",
    { capacity: 1 },
    Effect.fnUntraced(function* () {
      const scope = yield* Scope.make()
      yield* Scope.provide(Bus.subscribe("a"), scope)
      const waiting = yield* Effect.forkChild(Stream.runCollect(yield* Scope.provide(Bus.subscribe("b"), scope)))
      const publisher = yield* Effect.forkChild(publish("a", "a", "a"))
      yield* Effect.andThen(settle, Scope.close(scope, Exit.void))
      yield* Fiber.join(publisher)
      assert.deepStrictEqual([yield* Fiber.join(waiting), yield* Bus.subscriberCount], [[], 0])
    }),
  )

  it.effect("drain and end when the bus closes, which refuses publishers", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.make()
      const bus = Context.get(yield* Layer.buildWithScope(Bus.layer({ capacity: 2 }), scope), Bus.Bus)
      yield* Effect.gen(function* () {
        const all = yield* Bus.subscribe("*")
        const publisher = yield* Effect.forkChild(Effect.flip(publish("a", "b", "c")))
        yield* Effect.andThen(settle, Scope.close(scope, Exit.void))
        assert.strictEqual((yield* Fiber.join(publisher))._tag, "bus_closed")
        assert.deepStrictEqual(yield* types(all, 10), ["a", "b"])
        assert.deepStrictEqual(yield* types(yield* Bus.subscribe("late"), 10), [])
      }).pipe(Effect.provideService(Bus.Bus, bus), Effect.provide(captureLogs().layer))
    }),
  )

  test(
    "name what is wrong with bad input, and leave nothing subscribed",
    {},
    Effect.fnUntraced(function* () {
      const errors = [
        yield* Effect.flip(Bus.subscribe("a..b")),
        yield* Effect.flip(Bus.subscribe("a", { after: 3 })),
        yield* Effect.flip(Bus.replay("a", { after: Number.NaN })),
        yield* Effect.flip(Bus.consume("a", { maxAttempts: 0 })),
        yield* Effect.flip(Bus.consume("a", { ackTimeout: 0 })),
        yield* Effect.flip(Bus.publish({ ...Signal.make("a"), id: "" })),
        yield* Effect.flip(Layer.build(Bus.layer({ logSize: -1 }))),
      ]
      assert.deepStrictEqual(
        errors.map(({ _tag, message }) => `${_tag} ${/"(.*?)"/.exec(message)?.[1]}`),
        [
          "invalid_definition a..b",
          "invalid_config after",
          "invalid_config after",
          "invalid_config maxAttempts",
          "invalid_config ackTimeout",
          "invalid_signal id",
          "invalid_config logSize",
        ],
      )
      assert.strictEqual(yield* Bus.subscriberCount, 0)
    }),
  )
})

describe("the replay log", () => {
  test(
    "keeps the latest, and refuses a place that it has left behind",
    { logSize: 3 },
    Effect.fnUntraced(function* () {
      yield* publish("a", "b", "c", "d", "e")
      const listed = (after?: number) =>
        Effect.map(Bus.replay("*", { after }), (all) => all.map(({ sequence, signal }) => sequence + signal.type))
      assert.deepStrictEqual(yield* Effect.all([listed(), listed(2), listed(4), listed(5)]), [
        ["3c", "4d", "5e"],
        ["3c", "4d", "5e"],
        ["5e"],
        [],
      ])
      assert.include(yield* Effect.flip(Bus.subscribe("*", { after: 1 })), { _tag: "replay_expired", earliest: 2 })
    }),
  )

  test(
    "leads into live signals, and marks the old ones",
    {},
    Effect.fnUntraced(function* () {
      yield* publish("old")
      const all = yield* Bus.subscribe("*", { replay: true })
      yield* publish("new")
      assert.deepStrictEqual(
        (yield* first(all, 2)).map(({ type, jidorestored }) => [type, jidorestored]),
        [
          ["old", true],
          ["new", undefined],
        ],
      )
    }),
  )
})

describe("acknowledged subscriptions", () => {
  test(
    "move the cursor only over contiguous acks",
    {},
    Effect.fnUntraced(function* () {
      const consumer = yield* Bus.consume("job.*")
      yield* publish("job.a", "job.b", "other", "job.c", "other")
      const [a, b, c] = yield* first(consumer.deliveries, 3)
      const cursors = yield* Effect.forEach([c!, a!, a!, b!], ({ ack }) => Effect.andThen(ack, consumer.cursor))
      assert.deepStrictEqual(cursors, [0, 1, 1, 5])
    }),
  )

  test(
    "redeliver after a nack or a timeout, and then keep a dead letter",
    {},
    Effect.fnUntraced(function* (logs) {
      const consumer = yield* Bus.consume("*", { maxAttempts: 2 })
      const next = yield* reader(consumer)
      yield* publish("refused", "ignored", "fine")
      const [refused, , fine] = yield* next
      yield* Effect.all([refused!.nack("busy"), fine!.ack, TestClock.adjust(999)])
      assert.isEmpty(yield* next)
      const [again] = yield* Effect.andThen(TestClock.adjust(1), next)
      assert.include(again!.signal, { id: refused!.signal.id, jidorestored: true })
      yield* Effect.all([refused!.nack("stale"), again!.nack("still busy"), TestClock.adjust("30 seconds")])
      assert.deepStrictEqual(labels(yield* next), ["ignored#2"])
      yield* TestClock.adjust("1 hour")
      const letters = yield* consumer.deadLetters
      assert.deepStrictEqual(
        letters.map(({ sequence, attempts, reason }) => [sequence, attempts, reason]),
        [
          [1, 2, "still busy"],
          [2, 2, "ack_timeout"],
        ],
      )
      assert.deepStrictEqual([yield* next, yield* consumer.cursor, logs.length], [[], 0, 2])

      yield* Effect.all([letters[0]!.ack, letters[1]!.retry, letters[1]!.retry])
      const retried = yield* next
      assert.deepStrictEqual([labels(retried), yield* consumer.cursor], [["ignored#1"], 1])
      yield* retried[0]!.ack
      assert.deepStrictEqual([yield* consumer.deadLetters, yield* consumer.cursor], [[], 3])
    }),
  )

  test(
    "count a late ack, and start no timer before a signal is read",
    {},
    Effect.fnUntraced(function* () {
      const consumer = yield* Bus.consume("*")
      yield* Effect.andThen(publish("a"), TestClock.adjust("1 hour"))
      const next = yield* reader(consumer)
      const [a] = yield* next
      assert.strictEqual(a!.attempt, 1)
      yield* Effect.all([TestClock.adjust("30.5 seconds"), a!.ack, TestClock.adjust("1 hour")])
      assert.deepStrictEqual([yield* next, yield* consumer.cursor], [[], 1])
    }),
  )

  test(
    "keep strict order with one in flight, and time the redelivery too",
    {},
    Effect.fnUntraced(function* () {
      const next = yield* reader(yield* Bus.consume("*", { maxInFlight: 1, redeliveryDelay: 0 }))
      yield* publish("a", "b")
      yield* (yield* next)[0]!.nack()
      assert.deepStrictEqual(labels(yield* next), ["a#2"])
      const third = yield* Effect.andThen(TestClock.adjust("30 seconds"), next)
      yield* third[0]!.ack
      assert.deepStrictEqual(labels([...third, ...(yield* next)]), ["a#3", "b#1"])
    }),
  )

  test(
    "stop taking signals while full of dead letters",
    { capacity: 1 },
    Effect.fnUntraced(function* (logs) {
      const consumer = yield* Bus.consume("*", { maxAttempts: 1, maxInFlight: 1 })
      const next = yield* reader(consumer)
      yield* publish("a", "b")
      yield* (yield* next)[0]!.nack()
      assert.isEmpty(yield* next)
      assert.include(logs.at(-1), "takes no more signals")
      yield* (yield* consumer.deadLetters)[0]!.ack
      assert.deepStrictEqual(labels(yield* next), ["b#1"])
    }),
  )

  test(
    "resume from the cursor of one that closed",
    {},
    Effect.fnUntraced(function* (logs) {
      const closed = yield* Effect.scoped(
        Effect.gen(function* () {
          const consumer = yield* Bus.consume("*")
          yield* publish("a", "b")
          yield* (yield* first(consumer.deliveries, 2))[0]!.ack
          return consumer
        }),
      )
      assert.include(logs[0], "Its cursor is at 1.")
      assert.isEmpty(yield* Stream.runCollect(closed.deliveries))
      yield* publish("c")
      const next = yield* reader(yield* Bus.consume("*", { after: yield* closed.cursor }))
      assert.deepStrictEqual(labels(yield* next), ["b#1", "c#1"])
    }),
  )

  for (const ops of [7, 19, 2048]) {
    test(`lose nothing among racing publishers and readers, yielding every ${ops} steps`, { capacity: 3 }, () =>
      Effect.gen(function* () {
        const consumer = yield* Bus.consume("*", { maxInFlight: 4, maxAttempts: Infinity, redeliveryDelay: 0 })
        const acked = new Set<number>()
        const handle = Effect.fnUntraced(function* ({ sequence, ack, nack }: Bus.Delivery) {
          for (let n = yield* consumer.cursor; n > 0; n--) assert.isTrue(acked.has(n))
          if (yield* Random.nextBoolean) yield* Effect.yieldNow
          if (yield* Random.nextBoolean) return yield* nack()
          assert.isFalse(acked.has(sequence))
          acked.add(sequence)
          yield* ack
        })
        const work = Stream.runForEach(consumer.deliveries, handle)
        const publishers = Effect.forEach(["a", "b", "c"], (type) => publish(...Array<string>(50).fill(type)), {
          concurrency: 3,
        })
        const late = Effect.andThen(
          settle,
          Effect.flatMap(Bus.subscribe("*", { after: 0 }), (all) => first(all, 150)),
        )
        const done = Effect.repeat(Effect.andThen(Effect.yieldNow, consumer.cursor), { until: (at) => at === 150 })
        const [, heard] = yield* Effect.raceAllFirst([
          Effect.all([publishers, late, done], { concurrency: 3 }),
          Effect.andThen(Effect.all([work, work], { concurrency: 2 }), Effect.never),
        ])
        assert.strictEqual(acked.size, 150)
        assert.deepStrictEqual(
          heard.map(({ id }) => id),
          (yield* Bus.replay("*")).map(({ signal }) => signal.id),
        )
      }).pipe(Random.withSeed(ops), Effect.provideService(References.MaxOpsBeforeYield, ops)),
    )
  }
})

describe("as a destination", () => {
  // Puppet's type has no room for services, and it has the Bus from the test.
  const emit = (type: string, ...to: Array<Dispatch.Destination<Bus.Bus>>) =>
    Directive.emit(Signal.make(type), { to }) as Directive.Directive

  test(
    "carries emits in order to the bus, a topic and another agent's sensor",
    {},
    Effect.fnUntraced(function* () {
      const notes = Sensor.make("notes", { signals: Stream.unwrap(Bus.subscribe("note.*")) })
      const listener = yield* Jido.startAgent(
        Agent.make("listener", { state: Seen, routes: puppetRoutes, sensors: [notes] }),
      )
      const audit = yield* Bus.subscribe("**", { topic: "audit" })
      const speaker = yield* Jido.startAgent(Puppet, { id: "speaker" })
      yield* speaker.cast(direct(emit("note.a", Dispatch.bus, Dispatch.topic("audit")), emit("note.b", Dispatch.bus)))
      yield* TestAgent.awaitIdle()
      assert.deepStrictEqual(yield* seenTypes(listener), ["note.a", "note.b"])
      assert.include((yield* first(audit, 1))[0], { type: "note.a", source: "/agents/speaker" })
    }),
  )

  test(
    "does not hold the turn at a full bus",
    { capacity: 1 },
    Effect.fnUntraced(function* () {
      const all = yield* Bus.subscribe("*")
      const server = yield* AgentServer.start(Puppet)
      for (const type of ["a", "b", "c"]) yield* server.call(direct(emit(type, Dispatch.bus)))
      assert.deepStrictEqual(yield* types(all, 3), ["a", "b", "c"])
    }),
  )

  test(
    "gives a refusal to the error policy",
    { capacity: 1, whenFull: "fail" },
    Effect.fnUntraced(function* (logs) {
      yield* Bus.subscribe("*")
      const server = yield* AgentServer.start(Puppet)
      yield* server.call(direct(emit("a", Dispatch.bus), emit("b", Dispatch.bus)))
      yield* TestAgent.awaitIdle([server])
      assert.match(logs.join(), /directive_failed.*bus_full/)
      assert.throws(() => Dispatch.topic(""), /Emit to topic/)
    }),
  )
})
