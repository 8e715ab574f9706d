// The sample that fixes the public shape of agents. Its tests are beside it.
/* oxlint-disable no-unused-vars */
import { Effect, Schema } from "effect"
import { Action, Agent, Directive, Jido, Signal, withDefault } from "effect-jido"

const Count = { count: withDefault(Schema.Int, 0) }

const Increment = Action.make("increment", {
  description: "Adds to the count",
  params: { amount: withDefault(Schema.Int, 1) },
  state: Count, // the fields that this action reads and may change
  run: ({ amount }, { state }) => Effect.succeed({ count: state.count + amount }),
})

const Announce = Action.make("announce", {
  state: Count,
  run: (_, { state }) =>
    Effect.succeed(
      Action.outcome({
        // each of state, result and directives is optional
        result: { announced: state.count },
        directives: [Directive.emit(Signal.make("counter.increment", { amount: 100 }))],
      }),
    ),
})

const Counter = Agent.make("counter", {
  state: Count,
  routes: { "counter.increment": Increment, "counter.announce": Announce },
})

// As a value: no fiber, no service.
const pure = Effect.gen(function* () {
  const agent = Counter.create() // agent.state.count === 0
  const [next, directives] = yield* Counter.cmd(agent, Increment({ amount: 10 }))
  const [last] = yield* Counter.cmd(next, [Increment({ amount: 2 }), Increment()]) // 13
})

// As a running server.
const served = Effect.gen(function* () {
  const server = yield* Jido.startAgent(Counter, { id: "my-counter", debug: true })
  const agent = yield* server.call(Signal.make("counter.increment", { amount: 10 }, { source: "/user" }))
  yield* server.cast(Signal.make("counter.announce"))
  const current = yield* server.agent
  const events = yield* server.recentEvents({ limit: 10 })
  const diagnostic = yield* Effect.flip(server.awaitCompletion({ timeout: "50 millis" })) // it never completes
  yield* Jido.stopAgent("my-counter") // also listAgents, agentCount, whereis
}).pipe(Effect.provide(Jido.layer()))

export { Announce, Counter, Increment, pure, served }
