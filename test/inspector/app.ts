// An application to inspect, and a client that speaks to the inspector as its page does.
import { Context, Effect, Exit, Layer, ManagedRuntime, Redacted, Schema, Scope } from "effect"
import { Action, Agent, Directive, Dispatch, Jido, Signal, withDefault } from "effect-jido"
import type { JidoHttp } from "effect-jido/http"
import { Inspector } from "effect-jido/inspector"
import { Command, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"
import { HttpServer } from "effect/http"
import { expect, onTestFinished } from "vitest"

export const Arm = Robot.make("arm", {
  model: So101.model,
  commands: [Command.home(), Command.moveJoints(So101.model)],
})
export const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })] })

const State = { count: withDefault(Schema.Int, 0), note: withDefault(Schema.Unknown, "") }

const Add = Action.make("add", {
  params: { amount: withDefault(Schema.Int, 1) },
  state: State,
  run: ({ amount }, { state }) => Effect.succeed({ count: state.count + amount }),
})

const Note = Action.make("note", { params: { note: Schema.Unknown }, state: State, run: Effect.succeed })

const Login = Action.make("login", {
  params: { user: Schema.String, pin: Schema.RedactedFromValue(Schema.String), apiKey: Schema.optional(Schema.String) },
  state: State,
  run: (params) => Effect.succeed({ note: { ...params, card: Redacted.make("hunter2-card") } }),
})

const Book = Action.make("book", {
  params: {
    on: Schema.Date,
    room: Schema.Literals(["red", "blue"]),
    lunch: withDefault(Schema.Boolean, false),
    guest: Schema.Struct({ name: Schema.String, age: Schema.optional(Schema.Int.check(Schema.isGreaterThan(0))) }),
    tags: Schema.optional(Schema.Array(Schema.String)),
  },
  run: (params) => Effect.succeed(Action.outcome({ result: { ...params, on: params.on.getUTCFullYear() } })),
})

const Hang = Action.make("hang", { run: () => Effect.never })

export const Counter = Agent.make("counter", {
  state: State,
  routes: { "counter.add": Add, "note.*": Note, login: Login, book: Book, hang: Hang },
})

const Hire = Action.make("hire", {
  params: { count: Schema.Int },
  run: ({ count }) =>
    Effect.succeed(
      Action.outcome({
        directives: Array.from({ length: count }, (_, index) => Directive.spawnAgent(Counter, { tag: `w${index}` })),
      }),
    ),
})

const Delegate = Action.make("delegate", {
  run: () =>
    Effect.succeed(
      Action.outcome({
        directives: [Directive.emit(Signal.make("counter.add", { amount: 7 }), { to: Dispatch.child("w0") })],
      }),
    ),
})

export const Boss = Agent.make("boss", { routes: { hire: Hire, delegate: Delegate } })

type Options = Partial<Inspector.Options<typeof Arm> & JidoHttp.ListenOptions>

/** Runs until the test ends. `serve` starts an inspector on it, which can be stopped by itself. */
export const startApp = (jido: Layer.Layer<Jido.Jido, unknown> = Jido.layer(), driver = Simulation.layer()) => {
  const runtime = ManagedRuntime.make(Layer.mergeAll(jido, Layer.provideMerge(Arm.layer, driver)))
  onTestFinished(() => runtime.dispose())
  const serve = async (options: Options = {}) => {
    const scope = Scope.makeUnsafe()
    const stop = () => Effect.runPromise(Scope.close(scope, Exit.void))
    onTestFinished(stop)
    const services = await runtime.runPromise(Layer.buildWithScope(Inspector.layer({ port: 0, ...options }), scope))
    const url = new URL(HttpServer.formatAddress(Context.get(services, HttpServer.HttpServer).address))
    return { url: url.href, port: Number(url.port), stop }
  }
  return {
    run: runtime.runPromise,
    serve,
    safety: () => runtime.runPromise(Effect.flatMap(Arm.Safety, ({ state }) => state)),
    positions: () => runtime.runPromise(Effect.flatMap(Arm.Runtime, ({ positions }) => positions)),
    arm: () => runtime.runPromise(Effect.flatMap(Arm.Safety, ({ arm }) => arm)),
  }
}

export const eventually = <A>(read: () => A) => expect.poll(read, { timeout: 20_000, interval: 20 })

export const post = (url: string, body: unknown = {}, headers: Record<string, string> = {}) =>
  fetch(url, {
    method: "POST",
    body: JSON.stringify(body),
    headers: { "content-type": "application/json", ...headers },
  })

export const connect = async (url: string) => {
  const aborter = new AbortController()
  const close = () => aborter.abort()
  onTestFinished(close)
  const response = await fetch(`${url}api/events`, { signal: aborter.signal })
  let text = ""
  void response
    .body!.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (chunk) => void (text += chunk) }))
    .catch(() => undefined)
  const events = (name: string) =>
    Array.from(text.matchAll(new RegExp(`^event: ${name}\ndata: (.*)\n\n`, "gm")), ([, data]) => JSON.parse(data!))
  const frames = () => events("frame")
  await eventually(() => frames().length).toBeGreaterThan(0)
  let id = 0
  const send = (request: object, epoch = frames().at(-1).epoch) =>
    post(`${url}api/request`, { session: events("hello")[0].session, id: ++id, epoch, request })
  const ask = async (request: object, epoch?: number) => {
    const own = id + 1
    const answer = () =>
      frames()
        .flatMap(({ answers = [] }) => answers)
        .find((one) => one.id === own)
    expect((await send(request, epoch)).status).toBe(202)
    await eventually(answer).toBeDefined()
    return answer().outcome
  }
  const rows = () => {
    const all = new Map()
    for (const { put, drop } of frames().flatMap(({ agents = [] }) => agents)) {
      for (const row of put) all.set(row.id, row)
      for (const gone of drop) all.delete(gone)
    }
    return Object.fromEntries(all)
  }
  /** Each value that one part of the viewed agent has had. */
  const agent = (part: string) => frames().flatMap((frame) => frame.agent?.[part] ?? [])
  return { text: () => text, frames, send, ask, rows, agent, close }
}
