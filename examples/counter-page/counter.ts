// The agent. Nothing here knows of a page.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Action, Agent, withDefault } from "effect-jido"

const Count = { count: withDefault(Schema.Int, 0) }
const By = { by: withDefault(Schema.Int.check(Schema.isGreaterThan(0)), 1) }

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

export const Counter = Agent.make("counter", {
  state: Count,
  routes: { "counter.increment": Increment, "counter.decrement": Decrement, "counter.reset": Reset },
})
