// A callback made with `Effect.fn` keeps its argument types, whichever options are left out.
import { Effect, Schema } from "effect"
import { Action, Agent, Directive, Dispatch, Plugin, type Signal, withDefault } from "effect-jido"
import { expectTypeOf } from "vitest"

const Count = { count: withDefault(Schema.Int, 0) }
type Count = { readonly count: number }

const Bare = Action.make("bare", {
  run: Effect.fn(function* (params, context) {
    expectTypeOf(params).toEqualTypeOf<{}>()
    expectTypeOf(context.signal).toEqualTypeOf<Signal.Signal | undefined>()
    return yield* Effect.fail("no" as const)
  }),
})
expectTypeOf<(typeof Bare)["~types"]["error"]>().toEqualTypeOf<"no">()

Action.make("state_only", {
  state: Count,
  run: Effect.fn("named")(function* (_, { state }) {
    expectTypeOf(state).toEqualTypeOf<Count>()
    return yield* Effect.succeed({ count: state.count + 1 })
  }),
})

Action.make("params_only", {
  params: Count,
  run: Effect.fnUntraced(function* (params) {
    expectTypeOf(params).toEqualTypeOf<Count>()
    yield* Effect.void
  }),
})

// @ts-expect-error `other` is not declared
Action.make("stray", {
  state: Count,
  run: Effect.fn(function* (_, { state }) {
    return yield* Effect.succeed({ count: state.count, other: 1 })
  }),
})

Directive.make("bare", {
  interpret: Effect.fn(function* (_, context) {
    expectTypeOf(context).toEqualTypeOf<Directive.Context>()
    yield* Effect.void
  }),
})

Dispatch.adapter("bare", {
  deliver: Effect.fn(function* (signal) {
    expectTypeOf(signal).toEqualTypeOf<Signal.Signal>()
    yield* Effect.void
  }),
})

Plugin.make("bare", {
  beforeRoute: Effect.fn(function* (signal, { agent }) {
    expectTypeOf(signal).toEqualTypeOf<Signal.Signal>()
    expectTypeOf(agent.id).toEqualTypeOf<string>()
    yield* Effect.void
  }),
  background: Effect.fn(function* ({ send }) {
    expectTypeOf(send).not.toBeAny()
    yield* Effect.void
  }),
})

Agent.make("handled", {
  state: Count,
  handleSignal: Effect.fn(function* (agent, signal) {
    expectTypeOf(agent.state).toEqualTypeOf<Count>()
    expectTypeOf(signal).toEqualTypeOf<Signal.Signal>()
    return yield* Effect.succeed(agent)
  }),
})
