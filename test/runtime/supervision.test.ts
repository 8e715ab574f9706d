import { assert, describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Option, Schema } from "effect"
import { Action, Agent, AgentServer, Directive, Dispatch, Jido, Plugin, Signal } from "effect-jido"
import { TestClock } from "effect/testing"
import {
  captureLogs,
  Counter,
  direct,
  perform,
  Puppet,
  puppetRoutes,
  Seen,
  seen,
  seenTypes,
  settle,
} from "../fixtures.ts"

const note = (name: string | number) => Signal.make(`note.${name}`)
const fail = () => perform(Effect.fail("no"))
const crash = () => perform(Effect.die(new Error("boom")))
const quietly = Effect.provide([Jido.layer(), captureLogs().layer])
const isRunning = (id: string) => Effect.map(Jido.whereis(id), Option.isSome)
const find = (id: string) => Jido.agent(Puppet, id)

describe("error policies", () => {
  it.effect("logs by default what no caller hears of, with no params and no state", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const server = yield* AgentServer.start(Counter, { id: "c", state: { count: 31_337 } })
      yield* server.cast(Signal.make("counter.increment" as string, { amount: "hunter2" }))
      yield* server.cast(Signal.make("counter.withdraw", { amount: 98_765 }))
      yield* Effect.flip(server.call(Signal.make("counter.withdraw", { amount: 98_765 })))
      expect(logs.lines.map((line) => JSON.parse(line).message)).toEqual([
        'Agent "c" failed in its turn for "counter.increment": invalid_params (action "increment", field "amount")',
        'Agent "c" failed in its turn for "counter.withdraw": overdrawn',
      ])
      expect(logs.lines.join()).not.toMatch(/hunter2|31337|98765|67428/)
    }).pipe(Effect.provide(logs.layer))
  })

  it.effect.each([
    ["log", undefined],
    ["stop", 1],
    [{ stopAfter: 3 }, 3],
    [({ count }: AgentServer.Failure) => Effect.succeed(count === 2 ? ("stop" as const) : undefined), 2],
    [() => Effect.die("a broken policy"), undefined],
  ] as const)("stops as the policy says (%#), and the caller still gets its error", ([errorPolicy, expected]) =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Puppet, { id: "p", errorPolicy })
      let stoppedAt: number | undefined
      for (let n = 1; n <= 5 && stoppedAt === undefined; n++) {
        assert.strictEqual(yield* Effect.flip(server.call(fail())), "no")
        if (!(yield* isRunning("p"))) stoppedAt = n
      }
      assert.strictEqual(stoppedAt, expected)
    }).pipe(quietly),
  )

  it.effect(
    "logs a crash with its stack but not the values in its message, and an error signal that has no route",
    () => {
      const logs = captureLogs()
      return Effect.gen(function* () {
        const Parse = Action.make("parse", {
          params: { text: Schema.String },
          run: ({ text }) =>
            text.startsWith("{") ? Effect.sync(() => void JSON.parse(text)) : Effect.die(`cannot greet ${text}`),
        })
        const server = yield* AgentServer.start(Agent.make("parser", { routes: { parse: Parse } }))
        for (const text of ["{ hunter2", "hunter2", '{"a":hunter2 and much more text after it}'])
          yield* Effect.flip(server.call(Signal.make("parse", { text })))
        const deaf = yield* AgentServer.start(Counter, { errorPolicy: { emit: Dispatch.self } })
        yield* Effect.andThen(deaf.cast(Signal.make("counter.withdraw", { amount: 5 })), settle)
        expect(logs.lines).toEqual([
          expect.stringMatching(/SyntaxError.*supervision.test/),
          expect.stringContaining("cannot greet <redacted>"),
          expect.stringContaining("SyntaxError"),
          expect.stringMatching(/no route for the error signal.*overdrawn/),
        ])
        expect(logs.lines.join()).not.toContain("hunter2")
      }).pipe(Effect.provide(logs.layer))
    },
  )

  it.effect("emits a signal, but not for a failure to handle one", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Puppet, { id: "p", errorPolicy: { emit: Dispatch.self } })
      yield* server.cast(crash())
      expect(yield* seen(server)).toMatchObject([
        { type: "jido.agent.error", data: { agentId: "p", tag: "action_crashed", signalType: "perform", count: 1 } },
      ])
      const Loop = Agent.make("loop", { routes: { "**": puppetRoutes.perform } })
      const loop = yield* Jido.startAgent(Loop, { errorPolicy: { emit: Dispatch.self } })
      yield* Effect.andThen(loop.cast(fail()), settle)
      expect(yield* loop.status).toMatchObject({ serverStatus: "idle", failures: 2 })
    }).pipe(quietly),
  )
})

describe("restarts", () => {
  const withWorker = (background: Effect.Effect<unknown, unknown>, maxRestarts = 3) =>
    Agent.make("working", {
      state: Seen,
      routes: puppetRoutes,
      plugins: [Plugin.make("w", { background: () => background, restart: { maxRestarts } })],
    })

  it.effect("restarts a worker alone, with backoff, and stops the agent past the budget", () =>
    Effect.gen(function* () {
      const starts: Array<number> = []
      const server = yield* Jido.startAgent(
        withWorker(Effect.flatMap(Clock.currentTimeMillis, (now) => Effect.fail(starts.push(now)))),
        { id: "p" },
      )
      yield* TestClock.adjust(699)
      assert.lengthOf((yield* server.call(note(1))).state.seen, 1)
      yield* TestClock.adjust(1)
      assert.deepStrictEqual(starts, [0, 100, 300, 700])
      expect(yield* Effect.flip(server.call(note(2)))).toMatchObject({ _tag: "agent_stopped", reason: "crashed" })
    }).pipe(quietly),
  )

  it.effect("forgets crashes that have left the window", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(withWorker(Effect.delay(Effect.die("now and then"), "2 minutes"), 1), {
        id: "p",
      })
      yield* TestClock.adjust("21 minutes")
      assert.deepStrictEqual([yield* isRunning("p"), (yield* server.status).failures], [true, 10])
    }).pipe(quietly),
  )

  it.effect("rolls a crashed turn back and goes on, unless told to restart", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Puppet)
      for (let n = 0; n < 20; n++)
        expect(yield* Effect.flip(server.call(crash()))).toMatchObject({ _tag: "action_crashed" })
      assert.lengthOf((yield* server.call(note(1))).state.seen, 1)
    }).pipe(quietly),
  )

  it.effect("restarts a crashed agent from its last state, with its mailbox, timers and handle", () =>
    Effect.gen(function* () {
      const log: Array<string> = []
      const worker = Effect.ensuring(
        Effect.andThen(
          Effect.sync(() => log.push("up")),
          Effect.never,
        ),
        Effect.sync(() => log.push("down")),
      )
      const parent = yield* Jido.startAgent(Puppet, { id: "p" })
      const definition = withWorker(worker)
      yield* parent.call(
        direct(Directive.spawnAgent(definition, { tag: "w", restart: { backoff: "1 second", maxRestarts: 1 } })),
      )
      const child = yield* Jido.agent(definition, "p/w")
      yield* Effect.forEach(
        [note("before"), direct(Directive.schedule("2 seconds", note("timer"))), crash(), note("queued")],
        (signal: Signal.Signal) => child.cast(signal),
      )
      assert.deepStrictEqual(
        [yield* seenTypes(child), log, (yield* child.status).serverStatus],
        [["note.before"], ["up", "down"], "waiting"],
      )
      yield* TestClock.adjust("2 seconds")
      assert.deepStrictEqual(
        [yield* seenTypes(child), log],
        [
          ["note.before", "note.queued", "note.timer"],
          ["up", "down", "up"],
        ],
      )
      expect(yield* Effect.flip(child.call(crash()))).toMatchObject({ _tag: "action_crashed" })
      expect(yield* seen(parent)).toMatchObject([
        { type: "jido.agent.child.started" },
        { type: "jido.agent.child.exit", data: { reason: "crashed", restarting: true } },
        { type: "jido.agent.child.started" },
        { type: "jido.agent.child.exit", data: { reason: "crashed", restarting: false } },
      ])
    }).pipe(quietly),
  )
})

describe("parents and children", () => {
  it.effect("talk to each other, and a stopped child's id is free at once", () =>
    Effect.gen(function* () {
      const parent = yield* Jido.startAgent(Puppet, { id: "p" })
      const spawn = Directive.spawnAgent(Puppet, { tag: "a" })
      const reply = direct(
        Directive.emit(note("hello"), { to: Dispatch.parent }),
        Directive.spawn(Effect.ensuring(Effect.never, Effect.sleep("1 second"))),
      )
      yield* Effect.andThen(parent.call(direct(spawn, Directive.emit(reply, { to: Dispatch.child("a") }))), settle)
      const first = yield* find("p/a")
      yield* parent.call(direct(Directive.stopChild("a", { reason: "tired" }), spawn))
      yield* TestClock.adjust("1 hour")
      assert.notStrictEqual(yield* find("p/a"), first)
      expect(yield* seen(parent)).toMatchObject([
        { type: "jido.agent.child.started", data: { tag: "a", id: "p/a", name: "puppet" } },
        { type: "note.hello", source: "/agents/p%2Fa" },
        { type: "jido.agent.child.exit", data: { tag: "a", reason: "tired" } },
        { type: "jido.agent.child.started" },
      ])
      expect(yield* parent.status).toMatchObject({ failures: 0, children: [{ tag: "a", id: "p/a" }] })
    }).pipe(quietly),
  )

  it.effect("stop, go on or are orphaned when the parent stops, and can be adopted", () =>
    Effect.gen(function* () {
      const parent = yield* Jido.startAgent(Puppet, { id: "p" })
      yield* parent.call(
        direct(
          ...(["stop", "continue", "orphan"] as const).map((tag) =>
            Directive.spawnAgent(Puppet, { tag, onParentDeath: tag }),
          ),
        ),
      )
      yield* (yield* find("p/stop")).call(direct(Directive.spawnAgent(Puppet, { tag: "grandchild" })))
      yield* Jido.stopAgent("p")
      assert.deepStrictEqual(
        (yield* Jido.listAgents).map(({ id }) => id),
        ["p/continue", "p/orphan"],
      )
      const [other, orphan] = [yield* find("p/continue"), yield* find("p/orphan")]
      assert.deepStrictEqual(yield* seen(other), [])
      expect(yield* seen(orphan)).toMatchObject([
        { type: "jido.agent.orphaned", data: { parentId: "p", tag: "orphan", reason: "normal" } },
      ])
      yield* other.call(direct(Directive.adoptChild("p/orphan", { tag: "mine" })))
      assert.strictEqual((yield* orphan.status).parent, "p/continue")
      yield* orphan.call(
        direct(Directive.adoptChild("p/continue", { tag: "cycle" }), Directive.adoptChild("nobody", { tag: "a" })),
      )
      yield* other.call(direct(Directive.spawnAgent(Puppet, { tag: "mine" })))
      assert.deepStrictEqual([(yield* orphan.status).failures, (yield* other.status).failures], [2, 1])
    }).pipe(quietly),
  )

  it.effect("drops lifecycle signals quietly where there is no route", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Agent.make("deaf", { routes: { perform: puppetRoutes.perform } }), {
        errorPolicy: "stop",
      })
      yield* Effect.andThen(
        server.call(direct(Directive.spawnAgent(Counter, { tag: "a" }), Directive.stopChild("a"))),
        settle,
      )
      assert.strictEqual((yield* server.status).failures, 0)
    }),
  )
})
