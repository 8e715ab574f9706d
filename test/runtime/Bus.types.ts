import { Effect, type Scope, Stream } from "effect"
import { Action, Agent, AgentServer, Bus, Directive, Dispatch, Jido, Sensor, Signal } from "effect-jido"
import { TestAgent } from "effect-jido/testing"
import { expectTypeOf } from "vitest"

const Tell = Action.make("tell", {
  run: () =>
    Effect.succeed(
      Action.outcome({
        directives: [
          Directive.emit(Signal.make("told"), { to: [Dispatch.topic("news"), Dispatch.logger, Dispatch.bus] }),
        ],
      }),
    ),
})
const speaker = AgentServer.start(Agent.make("speaker", { routes: { tell: Tell } }))
expectTypeOf<Effect.Services<typeof speaker>>().toEqualTypeOf<Bus.Bus | Scope.Scope>()
// @ts-expect-error: no Bus is provided
void Effect.runPromise(Effect.scoped(speaker))

const sensors = [Sensor.make("news", { signals: Stream.unwrap(Bus.subscribe("**")) })]
const listener = Jido.startAgent(Agent.make("listener", { sensors }))
expectTypeOf<Effect.Services<typeof listener>>().toEqualTypeOf<Bus.Bus | Jido.Jido>()

const ofInstance = TestAgent.awaitIdle()
const ofServer = Effect.flatMap(speaker, (server) => TestAgent.awaitIdle([server]))
expectTypeOf<Effect.Services<typeof ofInstance>>().toEqualTypeOf<Jido.Jido>()
expectTypeOf<Effect.Services<typeof ofServer>>().toEqualTypeOf<Bus.Bus | Scope.Scope>()
