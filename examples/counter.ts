// One counter, used as a value and then as a server whose changes drive a view.
import { Console, Effect, Fiber, Schema, Stream } from "effect"
import { Action, Agent, AgentServer, Signal, withDefault } from "effect-jido"

const Count = { count: withDefault(Schema.Int, 0) }
const By = { by: withDefault(Schema.Int, 1) }

const Increment = Action.make("increment", {
  params: By,
  state: Count,
  run: ({ by }, { state }) => Effect.succeed({ count: state.count + by }),
})

const Decrement = Action.make("decrement", {
  params: By,
  state: Count,
  run: ({ by }, { state }) => Effect.succeed({ count: state.count - by }),
})

const Reset = Action.make("reset", { state: Count, run: () => Effect.succeed({ count: 0 }) })

const Counter = Agent.make("counter", {
  state: Count,
  routes: { "counter.increment": Increment, "counter.decrement": Decrement, "counter.reset": Reset },
})

const program = Effect.gen(function* () {
  const zero = Counter.create()
  const [ten] = yield* Counter.cmd(zero, Increment({ by: 10 }))
  const [fifteen] = yield* Counter.cmd(ten, Increment({ by: 5 }))
  yield* Console.log(`As values: ${[zero, ten, fifteen].map(({ state }) => state.count).join(", ")}`)

  const server = yield* AgentServer.start(Counter, { state: fifteen.state })
  const view = yield* server.changes.pipe(
    Stream.take(4),
    Stream.runForEach(({ state }) => Console.log(`The view shows ${state.count}`)),
    Effect.forkChild({ startImmediately: true }),
  )
  yield* server.cast(Signal.make("counter.increment"))
  yield* server.cast(Signal.make("counter.decrement", { by: 4 }))
  yield* server.cast(Signal.make("counter.reset"))
  yield* Fiber.join(view)
})

await Effect.runPromise(Effect.scoped(program))
