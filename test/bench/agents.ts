// Agents beside XState and a bare Effect actor. Every case uses the public API with default settings.
import assert from "node:assert/strict"
import { Deferred, Effect, Queue, Ref, Tracer } from "effect"
import { Agent, Jido, Signal } from "effect-jido"
import { assign, createActor, initialTransition, setup, transition } from "xstate"
import { Count, Counter, Increment } from "../fixtures.ts"
import { heapUsed, rate, run, timed } from "./measure.ts"

const machine = setup({
  types: { context: {} as { count: number }, events: {} as { type: "increment"; amount: number } },
}).createMachine({
  context: { count: 0 },
  on: { increment: { actions: assign({ count: ({ context, event }) => context.count + event.amount }) } },
})

const increment = () => Signal.make("counter.increment", { amount: 1 })

/** The time includes the last turn, since the final call waits behind every cast. */
const casts = (options = {}) =>
  Effect.flatMap(Jido.startAgent(Counter, options), (server) =>
    rate(50_000, function* (count, total) {
      for (let n = 1; n < count; n++) yield* server.cast(increment())
      assert.equal((yield* server.call(increment())).state.count, total)
    }),
  )

const castsOverRoutes = (routes: number) => {
  const types = Array.from({ length: routes }, (_, n) => `counter.number${n}.increment`)
  const Wide = Agent.make("wide", { state: Count, routes: Object.fromEntries(types.map((type) => [type, Increment])) })
  return Effect.flatMap(Jido.startAgent(Wide), (server) =>
    rate(50_000, function* (count, total) {
      for (let n = 1; n < count; n++) yield* server.cast(Signal.make(types[n % routes]!, { amount: 1 }))
      assert.equal((yield* server.call(Signal.make(types[0]!, { amount: 1 }))).state.count, total)
    }),
  )
}

/** Each cast goes to the next agent, so that all of them take part. */
const castsOverAgents = Effect.fnUntraced(function* (agents: number) {
  const servers = yield* Effect.replicateEffect(Jido.startAgent(Counter), agents)
  return yield* rate(200_000, function* (count, total) {
    for (let n = 0; n < count; n++) yield* servers[n % agents]!.cast(increment())
    for (const server of servers) while ((yield* server.agent).state.count < total / agents) yield* Effect.yieldNow
    assert.equal((yield* servers[0]!.agent).state.count, total / agents)
  })
})

const many = 100_000

const startAgents = Effect.gen(function* () {
  const servers = []
  for (let n = 0; n < many; n++) servers.push(yield* Jido.startAgent(Counter))
  return servers
})

const startActors = () => Array.from({ length: many }, () => createActor(machine).start())

export const cases: Record<string, () => Promise<number>> = {
  cast: () => run(casts()),
  "cast-debug": () => run(casts({ debug: true })),
  "cast-traced": () =>
    run(Effect.withTracer(casts(), Tracer.make({ span: (options) => new Tracer.NativeSpan(options) }))),
  "cast-10-routes": () => run(castsOverRoutes(10)),
  "cast-1000-routes": () => run(castsOverRoutes(1000)),
  "cast-1000-agents": () => run(castsOverAgents(1000)),
  "cast-100000-agents": () => run(castsOverAgents(many)),

  "xstate-send": () => {
    const actor = createActor(machine).start()
    return run(
      rate(50_000, function* (count, total) {
        for (let n = 0; n < count; n++) actor.send({ type: "increment", amount: 1 })
        assert.equal(actor.getSnapshot().context.count, total)
      }),
    )
  },

  cmd: () => {
    let agent = Counter.create()
    return run(
      rate(50_000, function* (count, total) {
        for (let n = 0; n < count; n++) [agent] = yield* Counter.cmd(agent, Increment({ amount: 1 }))
        assert.equal(agent.state.count, total)
      }),
    )
  },
  "xstate-transition": () => {
    let [snapshot] = initialTransition(machine)
    return run(
      rate(50_000, function* (count, total) {
        for (let n = 0; n < count; n++) [snapshot] = transition(machine, snapshot, { type: "increment", amount: 1 })
        assert.equal(snapshot.context.count, total)
      }),
    )
  },

  call: () =>
    run(
      Effect.flatMap(Jido.startAgent(Counter), (server) =>
        rate(50_000, function* (count, total) {
          for (let n = 1; n < count; n++) yield* server.call(increment())
          assert.equal((yield* server.call(increment())).state.count, total)
        }),
      ),
    ),
  "bare-call": () =>
    run(
      Effect.gen(function* () {
        const state = yield* Ref.make({ count: 0 })
        const mailbox = yield* Queue.bounded<{ amount: number; reply: Deferred.Deferred<{ count: number }> }>(10_000)
        yield* Effect.flatMap(Queue.take(mailbox), ({ amount, reply }) =>
          Effect.flatMap(
            Ref.updateAndGet(state, ({ count }) => ({ count: count + amount })),
            (next) => Deferred.succeed(reply, next),
          ),
        ).pipe(Effect.forever({ disableYield: true }), Effect.forkChild)
        return yield* rate(50_000, function* (count, total) {
          let last = { count: 0 }
          for (let n = 0; n < count; n++) {
            const reply = yield* Deferred.make<{ count: number }>()
            yield* Queue.offer(mailbox, { amount: 1, reply })
            last = yield* Deferred.await(reply)
          }
          assert.equal(last.count, total)
        })
      }),
    ),

  start: async () => {
    await run(startAgents)
    heapUsed()
    return run(
      Effect.gen(function* () {
        const seconds = yield* timed(startAgents)
        assert.equal(yield* Jido.agentCount, many)
        return many / seconds
      }),
    )
  },
  "xstate-start": async () => {
    for (const actor of startActors()) actor.stop()
    heapUsed()
    return (
      many / (await run(timed(Effect.sync(() => assert.equal(startActors().at(-1)?.getSnapshot().status, "active")))))
    )
  },

  // Each has handled one message, so that whatever is made on first use counts.
  heap: () =>
    run(
      Effect.gen(function* () {
        const before = heapUsed()
        const servers = yield* startAgents
        for (const server of servers) yield* server.call(increment())
        const bytes = (heapUsed() - before) / many
        assert.equal((yield* servers.at(-1)!.agent).state.count, 1)
        return bytes
      }),
    ),
  "xstate-heap": async () => {
    const before = heapUsed()
    const actors = startActors()
    for (const actor of actors) actor.send({ type: "increment", amount: 1 })
    const bytes = (heapUsed() - before) / many
    assert.equal(actors.at(-1)?.getSnapshot().context.count, 1)
    return bytes
  },

  "heap-growth": () =>
    run(
      Effect.gen(function* () {
        const server = yield* Jido.startAgent(Counter)
        const heapAfter = Effect.fnUntraced(function* (signals: number) {
          for (let n = 1; n < signals; n++) yield* server.cast(increment())
          yield* server.call(increment())
          return heapUsed()
        })
        const before = yield* heapAfter(500_000)
        const after = yield* heapAfter(10_000_000)
        assert.equal((yield* server.agent).state.count, 10_500_000)
        return (after - before) / 1024
      }),
    ),
}
