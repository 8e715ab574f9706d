import { type Cause, Context, Effect, Layer, Schedule, Schema, Stream } from "effect"
import {
  Action,
  type ActionError,
  type ActionTimeout,
  Agent,
  AgentServer,
  type CallError,
  type CompensationFailed,
  Directive,
  Dispatch,
  type IllegalTransition,
  Jido,
  Plugin,
  Sensor,
  Signal,
  Strategy,
  withDefault,
} from "effect-jido"
import { expectTypeOf } from "vitest"
import { Announce, Count, Counter, Increment, Overdrawn, Withdraw } from "../fixtures.ts"

class Mail extends Context.Service<Mail, { readonly send: Effect.Effect<void> }>()("Mail") {}
class Disk extends Context.Service<Disk, { readonly write: Effect.Effect<void> }>()("Disk") {}
class Denied extends Schema.TaggedError<Denied>()("denied", {}) {}

type ErrorOf<A> = Effect.Error<A>
type ServicesOf<A> = Effect.Services<A>

// cmd

const agent = Counter.create()
expectTypeOf(agent.state).toEqualTypeOf<{ readonly count: number }>()
expectTypeOf<ErrorOf<ReturnType<typeof one>>>().toEqualTypeOf<ActionError>()
const one = () => Counter.cmd(agent, Increment({ amount: 1 }))
const list = Counter.cmd(agent, [Increment(), Withdraw({ amount: 1 }), Announce()])
expectTypeOf<ErrorOf<typeof list>>().toEqualTypeOf<ActionError | Overdrawn>()
expectTypeOf<ServicesOf<typeof list>>().toEqualTypeOf<never>()
expectTypeOf<Effect.Success<typeof list>[0]["result"]>().toEqualTypeOf<{ readonly announced: number }>()
// @ts-expect-error wrong params
Increment({ amount: "1" })
// @ts-expect-error missing params
Withdraw()
// @ts-expect-error wrong state
Counter.create({ state: { count: "1" } })
// @ts-expect-error unknown key
void Counter.set(agent, { total: 1 })

// State

const Status = { status: withDefault(Schema.Literals(["open", "paid", "void"]), "open") }
const Pay = Action.make("pay", { state: Status, run: () => Effect.succeed({ status: "paid" }) })
Action.make("in_gen", {
  state: Status,
  run: (_, { state }) =>
    Effect.gen(function* () {
      if (state.status === "void") return yield* new Denied()
      if (state.status === "paid") return Action.outcome({ state: { status: "void" }, result: 1 })
      return { status: "paid" }
    }),
})
Action.make("in_fn", {
  params: { to: Schema.Literals(["open", "paid"]) },
  state: Status,
  run: Effect.fn(function* ({ to }, { state }) {
    yield* Effect.log(state.status)
    return { status: to }
  }),
})
Action.make("nothing", { run: () => Effect.log("hello") })
// @ts-expect-error a value that the field does not allow
Action.make("bad_value", { state: Status, run: () => Effect.succeed({ status: "lost" }) })
// @ts-expect-error a returned key that state does not declare
Action.make("extra_key", { state: Count, run: () => Effect.succeed({ count: 1, total: 2 }) })
// @ts-expect-error the same, with no state at all
Action.make("no_state", { run: () => Effect.succeed({ total: 2 }) })
// @ts-expect-error the same, in an outcome
Action.make("in_outcome", {
  state: Count,
  run: () => Effect.succeed(Action.outcome({ state: { count: 1, total: 2 } })),
})
// @ts-expect-error a bare value is neither state nor an outcome
Action.make("bare", { run: () => Effect.succeed(5) })
// @ts-expect-error a result that its schema does not allow
Action.make("bad_result", { result: Schema.String, run: () => Effect.succeed(Action.outcome({ result: 1 })) })
// @ts-expect-error an error that its schema does not allow
Action.make("bad_error", { error: Overdrawn, run: () => Effect.fail(new Denied()) })
// @ts-expect-error an action whose state the agent lacks
Agent.make("lacking", { state: Count, routes: { pay: Pay } })
// @ts-expect-error the same, in a list
Agent.make("lacking", { state: Count, routes: { pay: [Increment, Pay] } })
// @ts-expect-error the same, with cmd
void Counter.cmd(agent, Pay())
// @ts-expect-error the same field with another type
Agent.make("clashing", { state: { count: Schema.String }, routes: { add: Increment } })

const Named = Agent.make("named", { state: { name: Schema.String, ...Count } })
Named.create({ state: { name: "a" } })
// @ts-expect-error a field with no default must be given
Named.create()
// @ts-expect-error the same, for a server
void AgentServer.start(Named)

Action.make("literal_result", {
  result: { grade: Schema.Literals(["a", "b"]) },
  run: () => Effect.succeed(Action.outcome({ result: { grade: "a" } })),
})
Action.make("lists", {
  state: {
    tags: Schema.Array(Schema.Literals(["a", "b"])),
    open: Schema.Boolean,
    note: Schema.optionalKey(Schema.String),
  },
  run: (_, { state }) => Effect.succeed({ tags: [...state.tags, "a"], open: !state.open, note: undefined }),
})
Action.make("branches", {
  state: Count,
  run: (_, { state }) =>
    state.count > 0 ? Effect.succeed(Action.outcome({ directives: [Directive.stop()] })) : Effect.succeed({ count: 1 }),
})

const Fetch = Action.make("fetch", { state: Count, run: () => Effect.tryPromise(async () => ({ count: 1 })) })
expectTypeOf<(typeof Fetch)["~types"]["error"]>().toEqualTypeOf<Cause.UnknownError>()
const Waits = Action.make("waits", { run: (_) => Effect.callback<void>((resume) => resume(Effect.void)) })
expectTypeOf<(typeof Waits)["~types"]["error" | "services"]>().toEqualTypeOf<never>()
const Piped = Action.make("piped", {
  state: Count,
  run: (_) => Effect.sleep(1).pipe(Effect.as({ count: 1 }), Effect.scoped),
})
expectTypeOf<(typeof Piped)["~types"]["error" | "services"]>().toEqualTypeOf<never>()
const Either = Action.make("either", {
  params: { n: Schema.Int },
  run: ({ n }) => (n > 0 ? Effect.fail(new Denied()) : Effect.fail(new Overdrawn({ by: n }))),
})
expectTypeOf<(typeof Either)["~types"]["error"]>().toEqualTypeOf<Denied | Overdrawn>()
const Fn = Action.make("fn", {
  params: { n: Schema.Int },
  state: Count,
  run: Effect.fn(function* ({ n }) {
    yield* Mail
    return { count: n }
  }),
})
expectTypeOf<(typeof Fn)["~types"]["error" | "services"]>().toEqualTypeOf<Mail>()

declare const maybe: string | undefined
expectTypeOf(Action.outcome({ result: maybe }).result).toEqualTypeOf<string | undefined>()
// @ts-expect-error a misspelt part
Action.outcome({ state: { count: 1 }, directive: [] })

// Policies

const Careful = Action.make("careful", {
  run: () => Effect.fail(new Denied()),
  timeout: "1 second",
  retry: { schedule: Schedule.recurs(2), while: (error) => error._tag === "timeout" },
  compensate: (error) =>
    Effect.andThen(
      Effect.log(error._tag),
      Disk.use((disk) => disk.write),
    ),
})
const careful = Action.run(Careful())
expectTypeOf<ErrorOf<typeof careful>>().toEqualTypeOf<ActionError | Denied | ActionTimeout | CompensationFailed>()
expectTypeOf<ServicesOf<typeof careful>>().toEqualTypeOf<Disk>()

Action.make("nested", { state: Count, run: (_, context) => Action.run(Increment({ amount: 2 }), context) })

// call

const Notify = Action.make("notify", {
  params: { to: Schema.String },
  run: () =>
    Effect.andThen(
      Mail.use((mail) => mail.send),
      Effect.fail(new Denied()),
    ),
})
const Shop = Agent.make("shop", {
  state: { ...Count, ...Status },
  routes: {
    "order.add": Increment,
    "order.take": Withdraw,
    "mail.*.sent": Notify,
    "audit.**": [Announce, Increment],
    big: Agent.route(Withdraw, { when: ({ amount }) => amount > 10 }),
    first: Agent.route(Pay, { priority: 1 }),
  },
  strategy: Strategy.stateMachine({ transitions: { open: ["paid", "void"], paid: [], void: [] } }),
})
declare const shop: AgentServer.Of<typeof Shop>
declare const wire: Signal.Signal
type Own = CallError | IllegalTransition

const added = shop.call(Signal.make("order.add", { amount: 1 }))
expectTypeOf<ErrorOf<typeof added>>().toEqualTypeOf<Own>()
expectTypeOf<Effect.Success<typeof added>["result"]>().toEqualTypeOf<{ count: number }>()
const taken = shop.call(Signal.make("order.take", { amount: 1, note: "ignored" }))
expectTypeOf<ErrorOf<typeof taken>>().toEqualTypeOf<Own | Overdrawn>()
const mailed = shop.call(Signal.make("mail.eu.sent", { to: "a" }))
expectTypeOf<ErrorOf<typeof mailed>>().toEqualTypeOf<Own | Denied>()
const unknown = shop.call(wire)
expectTypeOf<ErrorOf<typeof unknown>>().toEqualTypeOf<Own | Overdrawn | Denied>()
void shop.call(Signal.make("order.add"))
void shop.cast(Signal.make("audit"))
void shop.cast(Signal.make("audit.a.b.c", { amount: 1 }))
void shop.cast(Signal.make("first", "anything"))
void shop.cast(Signal.make("big", { amount: 11 }))
void shop.cast(Signal.make(`order.${wire.id}`))
// @ts-expect-error wrong data
void shop.call(Signal.make("order.add", { amount: "1" }))
// @ts-expect-error a misspelt key
void shop.call(Signal.make("order.add", { amuont: 1 }))
// @ts-expect-error missing data
void shop.call(Signal.make("order.take"))
// @ts-expect-error wrong data for a wildcard route
void shop.cast(Signal.make("mail.eu.sent", { to: 1 }))
// @ts-expect-error wrong data for one action of a list
void shop.cast(Signal.make("audit.x", { amount: "1" }))
// @ts-expect-error wrong data for a route with a predicate
void shop.cast(Signal.make("big", { amount: "1" }))
// @ts-expect-error a literal type with no route
void shop.call(Signal.make("order.lost"))
// @ts-expect-error * is exactly one segment
void shop.call(Signal.make("mail.sent", { to: "a" }))
// @ts-expect-error a state that the machine does not list
Agent.make("partial", { state: Status, strategy: Strategy.stateMachine({ transitions: { open: ["paid"], paid: [] } }) })

export const anyServer: AgentServer.Any = shop

// Services

const started = Jido.startAgent(Shop)
expectTypeOf<ServicesOf<typeof started>>().toEqualTypeOf<Jido.Jido | Mail>()
// @ts-expect-error a missing Layer
void Effect.runPromise(Effect.provide(started, Jido.layer()))
void Effect.runPromise(Effect.provide(started, [Jido.layer(), Layer.succeed(Mail, { send: Effect.void })]))

const Save = Directive.make("save", { data: { line: Schema.String }, interpret: () => Disk.use((disk) => disk.write) })
const Letter = Dispatch.adapter("letter", { deliver: () => Mail.use((mail) => mail.send) })
const Directs = Action.make("directs", {
  state: Count,
  run: () =>
    Effect.succeed(
      Action.outcome({
        directives: [Save({ line: "a" }), Directive.emit(wire, { to: [Letter(), Dispatch.parent] }), Directive.stop()],
      }),
    ),
})
const Director = Agent.make("director", { state: Count, routes: { go: Directs } })
const pure = Director.cmd(Director.create(), Directs())
expectTypeOf<ServicesOf<typeof pure>>().toEqualTypeOf<never>()
const served = Jido.startAgent(Director)
expectTypeOf<ServicesOf<typeof served>>().toEqualTypeOf<Jido.Jido | Mail | Disk>()
expectTypeOf(Directive.spawnAgent(Shop, { tag: "a" })).toEqualTypeOf<Directive.SpawnAgent<Mail>>()
expectTypeOf(Directive.run(Notify({ to: "a" }))).toEqualTypeOf<Directive.Run<Mail>>()
// @ts-expect-error a background action cannot declare state
Directive.run(Increment())
const policed = Jido.startAgent(Counter, { errorPolicy: () => Disk.use((disk) => disk.write) })
expectTypeOf<ServicesOf<typeof policed>>().toEqualTypeOf<Jido.Jido | Disk>()

// Plugins

const Quota = Plugin.make("quota", {
  config: { limit: Schema.Int },
  state: Count,
  routes: { "quota.use": Increment },
  beforeAction: (_, { config, state }) => (state.count < config.limit ? Effect.void : Effect.fail(new Denied())),
  background: () => Disk.use((disk) => disk.write),
  sensors: [Sensor.make("mail", { signals: Stream.fromEffect(Effect.as(Mail, wire)) })],
})
const Plain = Plugin.make("plain", { stateKey: "order", state: Status, actions: [Pay] })
const Plugged = Agent.make("plugged", { plugins: [Quota({ limit: 3 }), Plain] })
expectTypeOf(Plugged.create().state).toEqualTypeOf<{
  readonly quota: { readonly count: number }
  readonly order: { readonly status: "open" | "paid" | "void" }
}>()
const paid = Plugged.cmd(Plugged.create(), Pay())
expectTypeOf<ErrorOf<typeof paid>>().toEqualTypeOf<ActionError | Denied>()
const plugged = Jido.startAgent(Plugged)
expectTypeOf<ServicesOf<typeof plugged>>().toEqualTypeOf<Jido.Jido | Mail | Disk>()
// @ts-expect-error a plugin that needs its config
Agent.make("unconfigured", { plugins: [Quota] })
// @ts-expect-error wrong config
Quota({ limit: "3" })
// @ts-expect-error an action whose state the plugin lacks
Plugin.make("lacking", { state: Count, routes: { pay: Pay } })

// handleSignal

const Manual = Agent.make("manual", {
  state: Count,
  handleSignal: (current, signal, { set, cmd }) =>
    Effect.gen(function* () {
      if (signal.type === "reset") return yield* set(current, { count: 0 })
      return yield* cmd(current, [Withdraw({ amount: 1 }), Directs()])
    }),
})
const manual = Effect.flatMap(Jido.startAgent(Manual), (server) => server.call(Signal.make("anything", 1)))
expectTypeOf<Extract<ErrorOf<typeof manual>, Overdrawn>>().toEqualTypeOf<Overdrawn>()
expectTypeOf<ServicesOf<typeof manual>>().toEqualTypeOf<Jido.Jido | Mail | Disk>()
Agent.make("ternary", {
  state: Count,
  handleSignal: (current, signal, { set }) =>
    signal.type === "reset" ? set(current, { count: 0 }) : Effect.succeed(current),
})
