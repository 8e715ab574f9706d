import { assert, describe, expect, it } from "@effect/vitest"
import { DateTime, Deferred, Duration, Effect, Fiber, Option, Schema, Stream } from "effect"
import { Action, Agent, Directive, Dispatch, Jido, Sensor, Signal, Storage, withDefault } from "effect-jido"
import { TestClock } from "effect/testing"
import { Count, Counter, direct, Increment, Perform, perform } from "../../fixtures.ts"
import { databases } from "../../sql/databases.ts"
import { deployment, Diary, eventually, increment, logOf, note, received, spawn } from "./fixtures.ts"

const order = (id: string, ...directives: ReadonlyArray<Directive.Directive>) =>
  Effect.flatMap(Jido.agent(Diary, id), (server) => server.call(direct(...directives)))
const stored = (id: string) =>
  Effect.map(
    Storage.Storage.use((storage) => storage.load(id)),
    Option.getOrThrow,
  )
/** Reads the record, and so does not wake the agent. */
const becomes = (id: string, state: unknown) =>
  eventually(stored(id), ({ agent }) => assert.deepStrictEqual(JSON.parse(agent.state), state))
const drained = (id: string) => eventually(stored(id), ({ work }) => assert.isEmpty(work))

describe.each(databases)("stored work on $name", (database) => {
  const test = it.effect.skipIf(!database.available)

  test("fires a missed timer once after a restart, with its data, marked as restored", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      const data = {
        plain: [1, "\u0000\ud800", null, { $: "date", v: 1 }, JSON.parse('{"__proto__":1}')],
        rich: [
          undefined,
          -0,
          Number.NaN,
          2n ** 70n,
          new Date(9),
          new Uint8Array([1, 255]),
          new Map([[1, new Set(["a"])]]),
          new URL("https://example.com/a"),
        ],
        effect: [Option.some(1), Option.none(), Duration.seconds(3), DateTime.makeUnsafe(7)],
      }
      const signal = note("late", data)
      yield* run(
        order("d", Directive.schedule("1 hour", signal), Directive.schedule("1 hour", note("never"), { key: "k" })),
      )
      yield* run(order("d", Directive.cancel("k")))
      yield* TestClock.adjust("5 hours")
      yield* run(Effect.andThen(becomes("d", { log: ["note.late"] }), drained("d")))
      assert.deepStrictEqual(yield* run(logOf("d")), ["note.late"])
      const { data: back, jidorestored } = received.findLast(({ id }) => id === signal.id)!
      assert.deepStrictEqual([back, jidorestored], [data, true])
    }))

  test("wakes a sleeping agent for its timer, which is not marked within one run", () =>
    Effect.gen(function* () {
      const { run, faults } = yield* deployment(database)
      yield* run(
        Effect.gen(function* () {
          yield* order("d", Directive.schedule("90 seconds", note("alarm")))
          yield* TestClock.adjust("89 seconds")
          assert.deepStrictEqual(faults.loads, ["d"])
          yield* Effect.andThen(TestClock.adjust("1 second"), becomes("d", { log: ["note.alarm"] }))
          assert.isUndefined(received.at(-1)?.["jidorestored"])
        }),
        { hibernateAfter: "10 seconds" },
      )
    }))

  test("makes one tick of those that a cron job missed, then goes on", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      yield* run(order("d", Directive.cron("0 * * * *", note("tick"))))
      yield* TestClock.adjust("330 minutes")
      yield* run(
        Effect.gen(function* () {
          yield* becomes("d", { log: ["note.tick"] })
          assert.strictEqual(received.at(-1)?.time, "1970-01-01T01:00:00.000Z")
          yield* Effect.andThen(TestClock.adjust("30 minutes"), becomes("d", { log: ["note.tick", "note.tick"] }))
          expect((yield* stored("d")).work).toMatchObject([{ dueAt: 7 * 3_600_000 }])
        }),
        { hibernateAfter: "1 day" },
      )
    }))

  test("follows the definition's schedules as they change, and brings back an agent with a sensor", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      const withCron = (expression: string) =>
        Agent.make("a", {
          state: Count,
          routes: { "counter.increment": Increment },
          schedules: [Directive.cron(expression, increment())],
          sensors: [Sensor.make("hello", { signals: Stream.sync(() => increment(10)) })],
        })
      const [hourly, daily] = [withCron("0 * * * *"), withCron("0 0 * * *")]
      yield* run(Effect.andThen(Jido.agent(hourly, "a"), becomes("a", { count: 10 })), { agents: [hourly] })
      const { work } = yield* run(Effect.andThen(becomes("a", { count: 20 }), stored("a")), { agents: [daily] })
      assert.deepStrictEqual(
        work.map(({ dueAt }) => dueAt),
        [0, 86_400_000],
      )
    }))

  test("does not fire a timer again whose turn failed, but does if storage did", () =>
    Effect.gen(function* () {
      const { run, faults, logs } = yield* deployment(database)
      yield* run(
        Effect.gen(function* () {
          yield* order("d", Directive.schedule(1000, Signal.make("unrouted")), Directive.schedule(2000, note("kept")))
          yield* Effect.andThen(
            TestClock.adjust(1000),
            eventually(stored("d"), ({ work }) => assert.lengthOf(work, 1)),
          )
          faults.commit = "fails"
          yield* Effect.andThen(
            TestClock.adjust(1000),
            eventually(Effect.succeed(logs), (lines) => assert.include(lines.join(), "storage_failed")),
          )
          faults.commit = "works"
          yield* eventually(Effect.andThen(TestClock.adjust(100), logOf("d")), (log) =>
            assert.deepStrictEqual(log, ["note.kept"]),
          )
        }),
      )
    }))

  test("marks an emit as restored when it sends it again after a failed write", () =>
    Effect.gen(function* () {
      const { run, faults } = yield* deployment(database)
      const signal = note("again")
      const marks = () => received.filter(({ id }) => id === signal.id).map((each) => each["jidorestored"])
      yield* run(
        Effect.gen(function* () {
          const to = yield* Jido.agent(Diary, "to")
          const release = yield* Deferred.make<void>()
          yield* to.cast(perform(Deferred.await(release)))
          yield* order("from", Directive.emit(signal, { to: Dispatch.agent("to") }))
          faults.commit = "fails"
          yield* Deferred.succeed(release, undefined)
          yield* eventually(Effect.andThen(TestClock.adjust(100), Effect.sync(marks)), (seen) =>
            assert.deepStrictEqual(seen.slice(0, 2), [undefined, true]),
          )
        }),
      )
    }))

  test("delivers an emit again after a restart, under the same id, and the receiver takes it once", () =>
    Effect.gen(function* () {
      const { run, faults } = yield* deployment(database)
      const got: Array<string> = []
      const Post = Dispatch.adapter("post", {
        options: { at: Schema.DateFromMillis },
        deliver: ({ id }, { at }) => Effect.sync(() => got.push(`${id} ${at.getTime()}`)),
      })
      const signal = increment()
      faults.complete = false
      yield* run(
        Effect.andThen(
          Jido.agent(Counter, "c"),
          Effect.andThen(
            order("d", Directive.emit(signal, { to: [Dispatch.agent("c"), Post({ at: 5 })] })),
            becomes("c", { count: 1 }),
          ),
        ),
      )
      faults.complete = true
      yield* run(eventually(stored("d"), ({ work }) => assert.lengthOf(work, 1)))
      yield* run(Effect.andThen(drained("d"), becomes("c", { count: 1 })), { uses: [Post] })
      assert.deepStrictEqual(got, [`${signal.id} 5`, `${signal.id} 5`])
    }))

  test("does not hold an emit behind the receiver's turn for the one before", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      yield* run(
        Effect.gen(function* () {
          const receiver = yield* Jido.agent(Diary, "r")
          yield* receiver.cast(perform(Effect.never))
          yield* order("d", ...[1, 2, 3].map((n) => Directive.emit(note(n), { to: Dispatch.agent("r") })))
          yield* eventually(receiver.status, ({ queueLength }) => assert.strictEqual(queueLength, 3))
        }),
      )
      yield* run(becomes("r", { log: ["note.1", "note.2", "note.3"] }))
    }))

  test("runs a background action and a directive of one's own again if the process ended first", () =>
    Effect.gen(function* () {
      const { run, logs } = yield* deployment(database)
      let [hangs, audits] = [true, 0]
      const pause = Effect.suspend(() => (hangs ? Effect.never : Effect.void))
      const Work = Action.make("work", {
        run: () => Effect.as(pause, Action.outcome({ directives: [Directive.emit(note("extra"))] })),
      })
      const Audit = Directive.make("audit", {
        interpret: () =>
          Effect.andThen(
            Effect.sync(() => audits++),
            pause,
          ),
      })
      yield* run(
        Effect.andThen(
          Effect.forkDetach(order("d", Directive.run(Work(), { onSuccess: "note.done" }), Audit())),
          eventually(
            Effect.sync(() => audits),
            (count) => assert.strictEqual(count, 1),
          ),
        ),
      )
      hangs = false
      yield* run(
        eventually(Effect.succeed(logs), (lines) =>
          assert.lengthOf(
            lines.filter((line) => line.includes("unreadable")),
            2,
          ),
        ),
      )
      yield* run(Effect.andThen(becomes("d", { log: ["note.done", "note.extra"] }), drained("d")), {
        uses: [Work, Audit],
      })
      assert.strictEqual(audits, 2)
    }))

  test("reports an emit to an agent that is not there", () =>
    Effect.gen(function* () {
      const { run, logs } = yield* deployment(database)
      yield* run(
        Effect.andThen(
          order("d", Directive.emit(note(1), { to: [Dispatch.agent("nobody"), Dispatch.parent] })),
          drained("d"),
        ),
      )
      expect(logs.toSorted()).toEqual([expect.stringContaining("has no parent"), expect.stringContaining("nobody")])
    }))

  test("brings children back with their parent, and keeps a stopped one stopped", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      const started = "jido.agent.child.started"
      yield* run(
        Effect.andThen(
          order(
            "p",
            spawn("a"),
            spawn("b", "orphan"),
            spawn("c"),
            Directive.emit(note("hi"), { to: Dispatch.child("c") }),
          ),
          becomes("p", { log: [started, started, started] }),
        ),
      )
      yield* run(
        Effect.gen(function* () {
          expect((yield* (yield* Jido.agent(Diary, "p")).status).children.map(({ tag }) => tag).sort()).toEqual([
            "a",
            "b",
            "c",
          ])
          yield* becomes("p/c", { log: ["note.hi"] })
          yield* order("p/c", Directive.emit(note("bye"), { to: Dispatch.parent }), Directive.stop())
          yield* becomes("p", { log: [started, started, started, "note.bye", "jido.agent.child.exit"] })
          yield* order("p/a", spawn("grandchild"))
        }),
      )
      yield* run(
        Effect.gen(function* () {
          assert.strictEqual(yield* Jido.agentCount, 4)
          yield* order("p", spawn("c"), Directive.stopChild("c"), spawn("c"))
          assert.deepStrictEqual(yield* logOf("p/c"), [])
          yield* Jido.stopAgent("p")
          assert.deepStrictEqual(
            (yield* Jido.listAgents).map(({ id }) => id),
            ["p/b"],
          )
          yield* becomes("p/b", { log: ["jido.agent.orphaned"] })
          yield* order("q", Directive.adoptChild("p/b", { tag: "mine" }))
          yield* order("p/b", Directive.adoptChild("q", { tag: "cycle" }))
          expect(yield* (yield* Jido.agent(Diary, "p/b")).status).toMatchObject({
            parent: "q",
            failures: 1,
            children: [],
          })
        }),
      )
    }))

  test("waits for a child, also one that has completed and stopped", () =>
    Effect.gen(function* () {
      const { run } = yield* deployment(database)
      const state = { status: withDefault(Schema.String, "working") }
      const Finish = Action.make("finish", {
        state,
        run: () =>
          Effect.succeed(
            Action.outcome({ state: { status: "completed" }, result: 42, directives: [Directive.stop()] }),
          ),
      })
      const Worker = Agent.make("worker", { state, routes: { finish: Finish, perform: Perform } })
      yield* run(
        Effect.gen(function* () {
          const parent = yield* Jido.agent(Diary, "p")
          const early = yield* Effect.forkChild(parent.awaitChild("w"))
          yield* order(
            "p",
            Directive.spawnAgent(Worker, { tag: "w" }),
            Directive.emit(Signal.make("finish"), { to: Dispatch.child("w") }),
          )
          assert.strictEqual((yield* Fiber.join(early)).result, 42)
          yield* eventually(parent.status, ({ children }) => assert.isEmpty(children))
          assert.strictEqual((yield* parent.awaitChild("w")).result, 42)
        }),
        { agents: [Diary, Worker] },
      )
    }))
})
