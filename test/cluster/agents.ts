import { Context, Effect, Option, Schema, SchemaGetter } from "effect"
import { Action, Agent, Directive, Dispatch, type Jido, Signal, withDefault } from "effect-jido"

/** The name of the node that an action runs on. */
export class Here extends Context.Service<Here, string>()("test/Here") {}

export class Money extends Schema.Class<Money>("Money")({ cents: Schema.BigInt, at: Schema.Date }) {}
export class Declined extends Schema.TaggedError<Declined>()("declined", { owed: Money, because: Schema.Unknown }) {}
/** It has the tag of two of the library's errors. */
export class TooSlow extends Schema.TaggedError<TooSlow>()("timeout", { by: Schema.Finite }) {}
export class Unlisted extends Schema.TaggedError<Unlisted>()("unlisted", { code: Schema.Int }) {}

/** An ordinary class, with a Schema of its own. */
export class Jam extends Error {}
const JamFromString = Schema.String.pipe(
  Schema.decodeTo(Schema.instanceOf(Jam), {
    decode: SchemaGetter.transform((message: string) => new Jam(message)),
    encode: SchemaGetter.transform((jam: Jam) => jam.message),
  }),
)

const State = {
  log: withDefault(Schema.Array(Schema.String), []),
  paid: withDefault(Schema.Option(Money), Option.none()),
  status: withDefault(Schema.String, "idle"),
}

/** What actions have done in this process, whether or not their turns committed. */
export const effects: Array<{ readonly node: string; readonly agent: string; readonly signal: Signal.Signal }> = []

const Note = Action.make("note", {
  state: State,
  run: Effect.fnUntraced(function* (_, { state, signal, agent }) {
    const node = yield* Here
    effects.push({ node, agent: agent.id, signal: signal! })
    return Action.outcome({ state: { log: [...state.log, signal!.type] }, result: node })
  }),
})

export const note = (name: string | number, data?: unknown) => Signal.make(`note.${name}` as const, data)

/** Scripts that tests give to agents. They stay in this process, where all the nodes are, and only a number is sent. */
const scripts: Array<Effect.Effect<ReadonlyArray<Directive.Directive<Here | Jido.Jido>> | void, unknown, Jido.Jido>> =
  []

export const perform = (script: (typeof scripts)[number]) =>
  Signal.make("perform", { script: scripts.push(script) - 1 })
export const direct = (...directives: ReadonlyArray<Directive.Directive<Here | Jido.Jido>>) =>
  perform(Effect.succeed(directives))

export const Clerk = Agent.make("clerk", {
  state: State,
  routes: {
    "note.**": Note,
    "jido.**": Note,
    where: Action.make("where", { run: () => Here.useSync((result) => Action.outcome({ result })) }),
    jam: Action.make("jam", { error: JamFromString, run: () => Effect.fail(new Jam("tray 2")) }),
    finish: Action.make("finish", { state: State, run: () => Effect.succeed({ status: "completed" }) }),
    perform: Action.make("perform", {
      params: { script: Schema.Int },
      error: Schema.Unknown,
      run: ({ script }) =>
        Effect.map(scripts[script]!, (directives) => Action.outcome({ directives: directives ?? [] })),
    }),
    pay: Action.make("pay", {
      params: { money: Schema.toType(Money) },
      state: State,
      error: Schema.Union([Declined, TooSlow]),
      run: ({ money }) =>
        money.cents > 100n
          ? Effect.fail(new Declined({ owed: money, because: new TooSlow({ by: 3 }) }))
          : Effect.succeed({ paid: Option.some(money) }),
    }),
    /** Passes a note on to another agent. */
    relay: Action.make("relay", {
      params: { to: Schema.String, name: Schema.String },
      run: ({ to, name }) =>
        Effect.succeed(Action.outcome({ directives: [Directive.emit(note(name), { to: Dispatch.agent(to) })] })),
    }),
    remind: Action.make("remind", {
      params: { millis: Schema.Finite },
      run: ({ millis }) => Effect.succeed(Action.outcome({ directives: [Directive.schedule(millis, note("timer"))] })),
    }),
  },
})
