// An agent as a value: no fiber and no service. Params are checked before an action runs.
import { Console, Effect, Schema } from "effect"
import { Action, Agent, Signal, withDefault } from "effect-jido"

const Greetings = {
  lastGreeting: withDefault(Schema.NullOr(Schema.String), null),
  greetingCount: withDefault(Schema.Int, 0),
}

const SayHello = Action.make("say_hello", {
  description: "Greets someone by name",
  params: { name: Schema.NonEmptyString, style: withDefault(Schema.Literals(["formal", "casual"]), "casual") },
  state: Greetings,
  run: ({ name, style }, { state }) =>
    Effect.succeed({
      lastGreeting: style === "formal" ? `Good day, ${name}.` : `Hey, ${name}!`,
      greetingCount: state.greetingCount + 1,
    }),
})

const Greeter = Agent.make("greeter", { state: Greetings, routes: { "greeter.hello": SayHello } })

const program = Effect.gen(function* () {
  const fresh = Greeter.create()
  const [once] = yield* Greeter.cmd(fresh, SayHello({ name: "Alice" }))
  const [twice] = yield* Greeter.cmd(once, SayHello({ name: "Bob", style: "formal" }))
  for (const { state } of [fresh, once, twice]) yield* Console.log(`${state.greetingCount}: ${state.lastGreeting}`)

  // The compiler cannot check what comes from outside, so the Schema does.
  const json = '{"specversion":"1.0","id":"1","source":"/web","type":"greeter.hello","data":{"name":42}}'
  const error = yield* Effect.flip(Greeter.handle(twice, yield* Signal.decode(JSON.parse(json))))
  yield* Console.log(error.message)
})

await Effect.runPromise(program)
