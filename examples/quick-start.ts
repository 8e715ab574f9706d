// A Jido instance, an agent that handles signals with one function, and the ways to find and stop it.
import { Console, Effect, Option, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"

const Count = { count: withDefault(Schema.Int, 0) }

const Add = Action.make("add", {
  params: { amount: Schema.Int },
  state: Count,
  run: ({ amount }, { state }) => Effect.succeed({ count: state.count + amount }),
})

const decodeAmount = Schema.decodeUnknownEffect(Schema.Struct({ amount: withDefault(Schema.Int, 1) }))

const Counter = Agent.make("counter", {
  state: Count,
  handleSignal: (agent, signal, self) =>
    Effect.gen(function* () {
      if (signal.type === "counter.reset") return yield* self.set(agent, { count: 0 })
      if (signal.type !== "counter.increment" && signal.type !== "counter.decrement") return agent
      const { amount } = yield* decodeAmount(signal.data ?? {})
      return yield* self.cmd(agent, Add({ amount: signal.type === "counter.increment" ? amount : -amount }))
    }),
})

const program = Effect.gen(function* () {
  const [five] = yield* Counter.cmd(Counter.create(), Add({ amount: 5 }))
  yield* Console.log(`As a value: ${five.state.count}`)

  const server = yield* Jido.startAgent(Counter, { id: "my-counter" })
  const ten = yield* server.call(Signal.make("counter.increment", { amount: 10 }, { source: "/user" }))
  const seven = yield* server.call(Signal.make("counter.decrement", { amount: 3 }, { source: "/user" }))
  yield* Console.log(`After two calls: ${ten.state.count}, ${seven.state.count}`)

  // Calls and casts share one queue, so a call finds every earlier cast done.
  yield* server.cast(Signal.make("counter.reset", {}, { source: "/admin" }))
  yield* Console.log(`After a cast: ${(yield* server.call(Signal.make("ping"))).state.count}`)

  yield* Console.log(`Agents: ${(yield* Jido.listAgents).map(({ id }) => id).join(", ")}`)
  yield* Console.log(`Found by id: ${Option.getOrUndefined(yield* Jido.whereis("my-counter")) === server}`)
  yield* Jido.stopAgent("my-counter")
  yield* Console.log(`Agents after the stop: ${yield* Jido.agentCount}`)
})

await Effect.runPromise(Effect.provide(program, Jido.layer({ maxTasks: 1000 })))
