import { assert, describe, expect, it } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber, Scope, Stream } from "effect"
import { Action, Agent, AgentServer, Directive, Dispatch, Jido, Signal } from "effect-jido"
import {
  block,
  captureLogs,
  Count,
  Counter,
  direct,
  Increment,
  perform,
  Puppet,
  seen,
  seenTypes,
  settle,
  Withdraw,
} from "../fixtures.ts"

const note = (name: string | number) => Signal.make(`note.${name}`)
const tagOf = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.map(Effect.flip(effect), (error) => (error as { _tag: string })._tag)

describe("turns", () => {
  it.effect("answers a call with the agent, and routes what it emits", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Counter, { id: "c", state: { count: 1 } })
      assert.strictEqual((yield* server.call(Signal.make("counter.increment", { amount: 10 }))).state.count, 11)
      assert.deepStrictEqual((yield* server.call(Signal.make("counter.announce"))).result, { announced: 11 })
      assert.strictEqual((yield* server.call(Signal.make("counter.increment"))).state.count, 112)
    }),
  )

  it.effect("keeps no change from a pipeline whose last step fails", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(
        Agent.make("pipe", { state: Count, routes: { go: [Increment, Withdraw, Withdraw] } }),
      )
      assert.strictEqual(yield* tagOf(server.call(Signal.make("go", { amount: 1 }))), "overdrawn")
      assert.strictEqual(yield* tagOf(server.call(Signal.make("lost" as string))), "no_route")
      for (const junk of [undefined, {}, { type: "go" }]) {
        assert.strictEqual(yield* tagOf(server.call(junk as Signal.Signal)), "invalid_signal")
        assert.strictEqual(yield* tagOf(server.cast(junk as Signal.Signal)), "invalid_signal")
      }
      assert.strictEqual((yield* server.agent).state.count, 0)
    }),
  )

  it.effect("takes calls and casts in one order", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { mailbox: { capacity: 2 } })
      const release = yield* block(server)
      const names = Array.from({ length: 20 }, (_, index) => index)
      for (const n of names)
        yield* Effect.forkChild(n % 3 === 0 ? server.call(note(n)) : server.cast(note(n)), { startImmediately: true })
      assert.strictEqual((yield* server.status).queueLength, 20)
      yield* release
      assert.deepStrictEqual(
        yield* seenTypes(server),
        names.map((n) => `note.${n}`),
      )
    }),
  )

  it.effect("reads without waiting, and finishes the turn of an interrupted caller", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet)
      const release = yield* block(server)
      yield* Fiber.interrupt(yield* Effect.forkChild(server.call(note("a")), { startImmediately: true }))
      assert.deepStrictEqual((yield* server.agent).state.seen, [])
      expect(yield* server.status).toMatchObject({ serverStatus: "running", queueLength: 1 })
      yield* release
      assert.deepStrictEqual(yield* seenTypes(server), ["note.a"])
      assert.strictEqual((yield* server.call(note("b")).pipe(Effect.andThen(server.status))).serverStatus, "idle")
    }),
  )

  it.effect("streams the agent and each change, and ends at the stop", () =>
    Effect.gen(function* () {
      const server = yield* Jido.startAgent(Counter, { id: "c" })
      const changes = yield* Effect.forkChild(Stream.runCollect(server.changes), { startImmediately: true })
      yield* Effect.forEach(
        [1, 2].map((amount) => Signal.make("counter.increment", { amount })),
        server.cast,
      )
      yield* Effect.flip(server.call(Signal.make("counter.withdraw", { amount: 9 })))
      yield* Jido.stopAgent("c")
      assert.deepStrictEqual(
        (yield* Fiber.join(changes)).map(({ state }) => state.count),
        [0, 1, 3],
      )
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.live("lets timers and other agents run while it is busy for good", () =>
    Effect.gen(function* () {
      const Again = Action.make("again", {
        run: () => Effect.succeed(Action.outcome({ directives: [Directive.emit(Signal.make("again"))] })),
      })
      const busy = yield* AgentServer.start(Agent.make("busy", { routes: { again: Again } }))
      const other = yield* AgentServer.start(Counter)
      yield* busy.cast(Signal.make("again"))
      yield* other.cast(Signal.make("counter.increment"))
      yield* Effect.sleep("5 millis")
      assert.strictEqual((yield* other.call(Signal.make("counter.increment"))).state.count, 2)
      assert.strictEqual((yield* busy.status).serverStatus, "running")
    }).pipe(Effect.provide(captureLogs().layer)),
  )

  it.effect("keeps senders that flood it from piling signals up", () =>
    Effect.gen(function* () {
      const servers = yield* Effect.replicateEffect(AgentServer.start(Counter), 200)
      let waiting = 0
      const flood = Effect.fnUntraced(function* (server: (typeof servers)[number]) {
        for (let n = 0; n < 600; n++) yield* server.cast(Signal.make("counter.increment"))
        waiting += (yield* server.status).queueLength
        return (yield* server.call(Signal.make("counter.increment"))).state.count
      })
      assert.deepStrictEqual(
        new Set(yield* Effect.forEach(servers, flood, { concurrency: "unbounded" })),
        new Set([601]),
      )
      assert.isBelow(waiting, 200 * 20)
    }),
  )

  it.effect("records what caused an emitted signal, and carries the trace on", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { id: "a b" })
      const traceparent = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
      const second = direct(Directive.schedule(0, note("last")))
      const first = { ...direct(Directive.emit(second)), traceparent }
      yield* server.call(first)
      expect(yield* seen(server)).toMatchObject([
        { causationid: second.id, correlationid: first.id, traceparent, source: "/agents/a%20b" },
      ])
    }),
  )

  it.effect.each([
    [{ mailbox: { capacity: 0 } }, "mailbox.capacity"],
    [{ mailbox: { whenFull: "drop" } }, "mailbox.whenFull"],
    [{ errorPolicy: "ignore" }, "errorPolicy"],
    [{ restart: { backoff: "soon" } }, "restart.backoff"],
    [{ id: "" }, "id"],
    [{ state: { count: "1" } }, "count"],
  ] as const)("refuses to start with %j", ([options, field]) =>
    Effect.gen(function* () {
      expect(yield* Effect.flip(AgentServer.start(Counter, options as never))).toMatchObject({ field })
    }),
  )
})

describe("a full mailbox", () => {
  it.effect("makes a sender wait, who can give up", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { mailbox: { capacity: 1 } })
      const release = yield* block(server)
      yield* server.cast(note("a"))
      const quitter = yield* Effect.forkChild(server.cast(note("b")), { startImmediately: true })
      const patient = yield* Effect.forkChild(server.cast(note("c")), { startImmediately: true })
      yield* Effect.andThen(settle, Fiber.interrupt(quitter))
      assert.isUndefined(patient.pollUnsafe())
      yield* release
      assert.deepStrictEqual(yield* seenTypes(server), ["note.a", "note.c"])
    }),
  )

  it.effect("fails a sender where so configured, but never loses the agent's own emits", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Puppet, { mailbox: { capacity: 1, whenFull: "fail" } })
      const release = yield* block(server)
      yield* server.cast(direct(...[1, 2, 3].map((n) => Directive.emit(note(n)))))
      assert.strictEqual(yield* tagOf(server.cast(note("a"))), "mailbox_full")
      assert.strictEqual(yield* tagOf(server.call(note("a"))), "mailbox_full")
      yield* release
      assert.deepStrictEqual(yield* seenTypes(server), ["note.1", "note.2", "note.3"])
    }),
  )

  it.effect("does not deadlock two agents that flood each other", () =>
    Effect.gen(function* () {
      const a = yield* Jido.startAgent(Puppet, { id: "a", mailbox: { capacity: 1 } })
      const b = yield* Jido.startAgent(Puppet, { id: "b", mailbox: { capacity: 1 } })
      const names = Array.from({ length: 200 }, (_, n) => `note.${n}`)
      yield* a.cast(direct(...names.map((type) => Directive.emit(Signal.make(type), { to: Dispatch.agent("b") }))))
      yield* b.cast(perform(Effect.forEach(names, (type) => a.cast(Signal.make(type)), { discard: true })))
      assert.deepStrictEqual([yield* seenTypes(a), yield* seenTypes(b)], [names, names])
    }).pipe(Effect.provide(Jido.layer())),
  )
})

describe("calls from inside a turn", () => {
  it.effect("refuses a call to the agent's own server, also from a forked fiber or through another agent", () =>
    Effect.gen(function* () {
      const a = yield* AgentServer.start(Puppet)
      const b = yield* AgentServer.start(Puppet)
      const back = Effect.asVoid(a.call(note("back")))
      assert.strictEqual(yield* tagOf(a.call(perform(back))), "would_deadlock")
      assert.strictEqual(
        yield* tagOf(a.call(perform(Effect.flatMap(Effect.forkChild(back), Fiber.join)))),
        "would_deadlock",
      )
      assert.strictEqual(yield* tagOf(a.call(perform(Effect.asVoid(b.call(perform(back)))))), "would_deadlock")
      yield* b.call(perform(back))
      yield* a.call(direct(Directive.spawn(back)))
      assert.deepStrictEqual(yield* seenTypes(a), ["note.back", "note.back"])
    }),
  )
})

describe("stopping", () => {
  it.effect("fails waiting callers and senders, runs finalizers, and says what it dropped", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      const scope = yield* Scope.make()
      const server = yield* Scope.provide(AgentServer.start(Puppet, { id: "p", mailbox: { capacity: 2 } }), scope)
      const ended: Array<string> = []
      const hang = (name: string) =>
        Effect.ensuring(
          Effect.never,
          Effect.sync(() => ended.push(name)),
        )
      yield* server.call(direct(Directive.spawn(hang("task"))))
      const waiting = yield* Effect.forEach(
        [
          server.call(perform(hang("action"))),
          server.call(note(1)),
          Effect.andThen(server.cast(note(2)), server.cast(note(3))),
          server.call(note(4)),
        ],
        (send) => Effect.forkChild(tagOf(send), { startImmediately: true }),
      )
      yield* Scope.close(scope, Exit.void)
      assert.deepStrictEqual(ended, ["action", "task"])
      assert.deepStrictEqual(yield* Fiber.joinAll(waiting), Array(4).fill("agent_stopped"))
      assert.strictEqual(yield* tagOf(server.cast(note(5))), "agent_stopped")
      expect(logs.lines).toEqual([expect.stringContaining("1 cast signals unhandled")])
    }).pipe(Effect.provide(logs.layer))
  })

  it.effect("answers the caller of a turn that stops the agent, after its other directives", () =>
    Effect.gen(function* () {
      const listener = yield* Jido.startAgent(Puppet, { id: "listener" })
      const server = yield* Jido.startAgent(Puppet, { id: "p" })
      const agent = yield* server.call(
        direct(Directive.stop({ reason: "done" }), Directive.emit(note("bye"), { to: Dispatch.agent("listener") })),
      )
      assert.strictEqual(agent.id, "p")
      assert.strictEqual(yield* Jido.agentCount, 1)
      expect(yield* Effect.flip(server.call(note(1)))).toMatchObject({ _tag: "agent_stopped", reason: "done" })
      assert.deepStrictEqual(yield* seenTypes(listener), ["note.bye"])
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.effect("keeps nothing from an action that finishes after the stop", () =>
    Effect.gen(function* () {
      const gate = yield* Deferred.make<void>()
      const Late = Action.make("late", {
        state: Count,
        run: () => Effect.uninterruptible(Effect.as(Deferred.await(gate), { count: 1 })),
      })
      const server = yield* Jido.startAgent(Agent.make("late", { state: Count, routes: { go: Late } }), { id: "late" })
      const caller = yield* Effect.forkChild(tagOf(server.call(Signal.make("go"))), { startImmediately: true })
      const stop = yield* Effect.forkChild(Jido.stopAgent("late"), { startImmediately: true })
      assert.strictEqual(yield* Fiber.join(caller), "agent_stopped")
      yield* Effect.andThen(Deferred.succeed(gate, undefined), Fiber.join(stop))
      assert.strictEqual((yield* server.agent).state.count, 0)
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.effect("is not hung by an action that stops its own agent, or by a finalizer that sends", () =>
    Effect.gen(function* () {
      const context = yield* Effect.context<Jido.Jido>()
      const stop = (id: string) => Effect.provideContext(Effect.asVoid(Jido.stopAgent(id)), context)
      const a = yield* Jido.startAgent(Puppet, { id: "a" })
      const b = yield* Jido.startAgent(Puppet, { id: "b" })
      const tags: Array<string> = []
      const sends = Effect.forEach([b.call(note(1)), b.cast(note(1)), a.call(note(1))], (send) =>
        Effect.map(Effect.orDie(tagOf(send)), (tag) => tags.push(tag)),
      )
      yield* b.call(
        direct(
          Directive.spawn(Effect.ensuring(Effect.never, Effect.andThen(sends, Effect.orDie(a.cast(note("bye")))))),
        ),
      )
      yield* a.call(perform(stop("b")))
      assert.deepStrictEqual(tags, ["agent_stopped", "agent_stopped", "would_deadlock"])
      assert.deepStrictEqual(yield* seenTypes(a), ["note.bye"])
      assert.strictEqual(yield* tagOf(a.call(perform(stop("a")))), "agent_stopped")
    }).pipe(Effect.provide(Jido.layer())),
  )

  it.effect("gives up on a finalizer's call to an agent that never answers", () =>
    Effect.gen(function* () {
      const stuck = yield* Jido.startAgent(Puppet)
      const server = yield* Jido.startAgent(Puppet, { id: "p" })
      yield* Effect.asVoid(block(stuck))
      let tag: string | undefined
      const finalizer = Effect.map(Effect.orDie(tagOf(stuck.call(note(1)))), (found) => void (tag = found))
      yield* server.call(direct(Directive.spawn(Effect.ensuring(Effect.never, finalizer))))
      yield* Jido.stopAgent("p")
      assert.strictEqual(tag, "agent_stopped")
    }).pipe(Effect.provide(Jido.layer())),
  )
})
