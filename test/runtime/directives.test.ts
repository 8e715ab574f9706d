import { assert, describe, expect, it } from "@effect/vitest"
import { Context, Effect, Schedule, Schema, Stream } from "effect"
import { Action, Agent, AgentServer, Directive, Dispatch, Jido, Sensor, Signal } from "effect-jido"
import { TestClock } from "effect/testing"
import {
  block,
  captureLogs,
  direct,
  Overdrawn,
  Puppet,
  puppetRoutes,
  Seen,
  seen,
  seenTypes,
  settle,
} from "../fixtures.ts"

const note = (name: string | number) => Signal.make(`note.${name}`)

const watched = Effect.gen(function* () {
  const failures: Array<AgentServer.Failure> = []
  const server = yield* AgentServer.start(Puppet, {
    errorPolicy: (failure) => Effect.sync(() => void failures.push(failure)),
  })
  return { server, failures }
})

describe("Schedule", () => {
  it.effect("fires on time, and a key replaces or cancels", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet)
      yield* server.cast(
        direct(
          Directive.schedule("2 seconds", note("plain")),
          Directive.schedule("1 second", note("old"), { key: "a" }),
        ),
      )
      yield* server.cast(
        direct(
          Directive.schedule("3 seconds", note("new"), { key: "a" }),
          Directive.schedule(1, note("never"), { key: "b" }),
        ),
      )
      yield* server.cast(direct(Directive.cancel("b"), Directive.cancel("unknown")))
      yield* TestClock.adjust(1999)
      assert.deepStrictEqual(yield* seenTypes(server), [])
      yield* TestClock.adjust(1001)
      assert.deepStrictEqual(yield* seenTypes(server), ["note.plain", "note.new"])
    }),
  )

  it.effect("drops the signal of a timer that fired behind its cancel", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet)
      yield* server.call(direct(Directive.schedule("1 second", note("late"), { key: "a" })))
      const release = yield* block(server)
      yield* server.cast(direct(Directive.cancel("a")))
      yield* Effect.andThen(TestClock.adjust("1 second"), release)
      assert.deepStrictEqual(yield* seenTypes(server), [])
    }),
  )
})

describe("Cron", () => {
  it.effect("follows its time zone over a change of clocks, and one key is one job", () =>
    Effect.gen(function* () {
      yield* TestClock.setTime(Date.parse("2026-03-28T00:00:00Z"))
      const server = yield* AgentServer.start(Puppet)
      const job = () => Directive.cron("0 9 * * *", note("morning"), { key: "daily", timeZone: "Europe/Oslo" })
      yield* Effect.andThen(server.call(direct(job())), server.call(direct(job())))
      yield* TestClock.adjust("48 hours")
      yield* Effect.andThen(server.call(direct(Directive.cancel("daily"))), TestClock.adjust("48 hours"))
      const ticks = yield* seen(server)
      assert.deepStrictEqual(
        ticks.map(({ time }) => time),
        ["2026-03-28T08:00:00.000Z", "2026-03-29T07:00:00.000Z"],
      )
      assert.notStrictEqual(ticks[0]?.id, ticks[1]?.id)
    }),
  )

  it.effect("runs when declared, and does not pile up behind a stuck turn", () =>
    Effect.gen(function* () {
      const Ticking = Agent.make("ticking", {
        state: Seen,
        routes: puppetRoutes,
        schedules: [Directive.cron("* * * * *", note("tick"))],
      })
      const server = yield* AgentServer.start(Ticking)
      yield* TestClock.adjust("3 minutes")
      const release = yield* block(server)
      yield* Effect.andThen(TestClock.adjust("10 minutes"), release)
      assert.lengthOf(yield* seen(server), 4)
    }),
  )
})

describe("Run and Spawn", () => {
  const Work = Action.make("work", {
    params: { n: Schema.Int },
    run: ({ n }) =>
      Effect.andThen(
        Effect.sleep("1 second"),
        n < 0 ? Effect.fail(new Overdrawn({ by: n })) : Effect.succeed(Action.outcome({ result: n * 2 })),
      ),
  })

  it.effect("keeps the mailbox moving, and brings back the result or the error", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet)
      const asked = direct(
        Directive.run(Work({ n: 2 }), { onSuccess: "note.done" }),
        Directive.run(Work({ n: -1 })),
        Directive.run(Work({ n: 3 }), { key: "k" }),
      )
      yield* server.call(asked)
      yield* server.call(direct(Directive.cancel("k"), Directive.emit(note("meanwhile"))))
      expect(yield* Effect.andThen(settle, server.status)).toMatchObject({ serverStatus: "waiting", tasks: 2 })
      yield* TestClock.adjust("1 second")
      expect(yield* seen(server)).toMatchObject([
        { type: "note.meanwhile" },
        { type: "note.done", data: { action: "work", result: 4 }, causationid: asked.id },
        { type: "jido.action.failed", data: { action: "work", error: { _tag: "overdrawn" } } },
      ])
      expect(yield* server.status).toMatchObject({ serverStatus: "idle", tasks: 0 })
    }),
  )

  it.effect("reports a failure that no route takes", () =>
    Effect.gen(function* () {
      const { server, failures } = yield* watched
      yield* server.call(
        direct(Directive.run(Work({ n: -1 }), { onFailure: "unheard" }), Directive.spawn(Effect.die("boom"))),
      )
      yield* Effect.andThen(TestClock.adjust("1 second"), settle)
      expect(failures.map(({ error }) => error)).toMatchObject([
        { _tag: "directive_failed", directive: "Spawn", cause: "boom" },
        { _tag: "overdrawn" },
      ])
    }),
  )

  it.effect("holds the tasks of all agents to the instance's limit", () =>
    Effect.gen(function* () {
      let [running, most, done] = [0, 0, 0]
      const task = Effect.andThen(
        Effect.acquireRelease(
          Effect.sync(() => (most = Math.max(most, ++running))),
          () => Effect.sync(() => [running--, done++]),
        ),
        Effect.sleep("1 second"),
      )
      for (let n = 0; n < 3; n++)
        yield* (yield* Jido.startAgent(Puppet)).call(direct(Directive.spawn(task), Directive.spawn(task)))
      yield* TestClock.adjust("3 seconds")
      assert.deepStrictEqual([most, done], [2, 6])
    }).pipe(Effect.provide(Jido.layer({ maxTasks: 2 }))),
  )
})

describe("sensors", () => {
  it.effect("starts, replaces and stops one by name", () =>
    Effect.gen(function* () {
      const sensor = (name: string) =>
        Sensor.make("pulse", {
          signals: Stream.map(Stream.fromSchedule(Schedule.spaced("1 second")), () => note(name)),
        })
      const server = yield* AgentServer.start(
        Agent.make("sensing", { state: Seen, routes: puppetRoutes, sensors: [sensor("a")] }),
      )
      yield* TestClock.adjust("2 seconds")
      yield* Effect.andThen(server.call(direct(Directive.startSensor(sensor("b")))), TestClock.adjust("1 second"))
      yield* Effect.andThen(server.call(direct(Directive.stopSensor("pulse"))), TestClock.adjust("5 seconds"))
      assert.deepStrictEqual(yield* seenTypes(server), ["note.a", "note.a", "note.b"])
    }),
  )
})

describe("a directive of your own", () => {
  it.effect("is interpreted in order, after the commit and before the reply, with its services", () =>
    Effect.gen(function* () {
      class Book extends Context.Service<Book, Array<string>>()("Book") {}
      const Write = Directive.make("write", {
        data: { line: Schema.Trim },
        interpret: ({ line }, { send }) =>
          Effect.andThen(
            Effect.yieldNow,
            Effect.andThen(
              Book.useSync((book) => book.push(line)),
              send(note(line)),
            ),
          ),
      })
      const Writes = Action.make("writes", {
        run: () => Effect.succeed(Action.outcome({ directives: [Write({ line: " a " }), Write({ line: "b" })] })),
      })
      const book: Array<string> = []
      const server = yield* Effect.provideService(
        AgentServer.start(Agent.make("writer", { state: Seen, routes: { ...puppetRoutes, go: Writes } })),
        Book,
        book,
      )
      yield* server.call(Signal.make("go"))
      assert.deepStrictEqual(book, ["a", "b"])
      assert.deepStrictEqual(yield* seenTypes(server), ["note.a", "note.b"])
    }),
  )

  it.effect("is cut short by a stop, which says how many directives were left", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const Hang = Directive.make("hang", { interpret: () => Effect.never })
      const server = yield* Jido.startAgent(Puppet, { id: "p" })
      yield* Effect.andThen(server.cast(direct(Directive.cancel("a"), Hang(), Directive.emit(note(1)))), settle)
      yield* Jido.stopAgent("p")
      expect(logs.lines).toEqual([expect.stringContaining("2 directives unfinished")])
    }).pipe(Effect.provide([Jido.layer(), logs.layer]))
  })

  it.effect("reports each failure, and still runs the directives after it", () =>
    Effect.gen(function* () {
      const { server, failures } = yield* watched
      const Broken = Directive.make("broken", { interpret: () => Effect.fail("no ink") })
      const everywhere = [Dispatch.agent("nobody"), Dispatch.parent, Dispatch.self]
      yield* server.call(direct(Broken(), Directive.error("noted"), Directive.emit(note("after"), { to: everywhere })))
      expect(failures.map(({ error }) => error)).toMatchObject([
        { directive: "broken", cause: "no ink" },
        "noted",
        { directive: "Emit", cause: { _tag: "agent_stopped", id: "nobody" } },
        { directive: "Emit", message: expect.stringContaining("has no parent") },
      ])
      assert.deepStrictEqual(yield* seenTypes(server), ["note.after"])
    }),
  )
})

describe("adapters", () => {
  it.effect("deliver in order for each destination, without holding the turn or each other", () =>
    Effect.gen(function* () {
      const { server, failures } = yield* watched
      const got: Array<string> = []
      const Post = Dispatch.adapter("post", {
        options: { seconds: Schema.Int },
        deliver: ({ type }, { seconds }) =>
          type === "note.bad"
            ? Effect.fail("returned")
            : Effect.map(Effect.sleep(seconds * 1000), () => got.push(`${type} ${seconds}`)),
      })
      yield* server.call(
        direct(
          ...["a", "bad", "b"].map((name) =>
            Directive.emit(note(name), { to: [Post({ seconds: 5 }), Post({ seconds: 1 })] }),
          ),
        ),
      )
      assert.deepStrictEqual(got, [])
      yield* TestClock.adjust("10 seconds")
      assert.deepStrictEqual(got, ["note.a 1", "note.b 1", "note.a 5", "note.b 5"])
      expect(failures).toMatchObject([{ error: { cause: "returned" } }, { error: { cause: "returned" } }])
    }),
  )

  it.live("finish their deliveries when the agent stops", () => {
    const logs = captureLogs()
    const got: Array<string> = []
    const Slow = Dispatch.adapter("slow", { deliver: ({ type }) => Effect.map(Effect.sleep(5), () => got.push(type)) })
    const emits = ["a", "b"].map((name) =>
      Directive.emit(Signal.make(name, "private"), { to: [Slow(), Dispatch.logger] }),
    )
    return Effect.flatMap(AgentServer.start(Puppet), (server) => server.call(direct(...emits, Directive.stop()))).pipe(
      Effect.scoped,
      Effect.provide(logs.layer),
      Effect.map(() => {
        assert.deepStrictEqual(got, ["a", "b"])
        assert.lengthOf(logs.lines, 2)
        assert.notInclude(logs.lines.join(), "private")
      }),
    )
  })
})
