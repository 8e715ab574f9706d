import { assert, describe, it } from "@effect/vitest"
import { Cause, Deferred, Effect, Fiber, HashMap, Logger, Option, Redacted, Schema, Stream } from "effect"
import {
  Action,
  ActionCrashed,
  ActionTimeout,
  Agent,
  AgentStopped,
  InvalidParams,
  Jido,
  Signal,
  withDefault,
} from "effect-jido"
import { Forbidden, JidoClient, Unauthorized } from "effect-jido/http"
import { Counter, Overdrawn } from "../fixtures.ts"
import { ask, event, inJido, post, serve } from "./rig.ts"

/** Starts an agent "a", with every signal open. */
const open = Effect.fnUntraced(function* (agent: Agent.Any) {
  const { url, client } = yield* serve({ open: [{ agent, signals: ["**"] }] })
  return { url, client, signals: `${url}/agents/a/signals` }
})

describe("JidoClient", () => {
  it.live("calls, casts, reads and follows an agent", () =>
    Effect.gen(function* () {
      yield* Jido.startAgent(Counter, { id: "c" })
      const { client } = yield* serve({ token: Redacted.make("t") })
      const counter = client.agent(Counter, "c")
      const reading = yield* Deferred.make<void>()
      const changes = yield* counter.changes.pipe(
        Stream.tap(() => Deferred.succeed(reading, undefined)),
        Stream.map(({ state }) => state.count),
        Stream.runCollect,
        Effect.forkChild,
      )
      yield* Deferred.await(reading)
      yield* client.health
      yield* counter.cast(Signal.make("counter.increment"))
      assert.deepStrictEqual((yield* counter.call(Signal.make("counter.increment", { amount: 2 }))).result, {
        count: 3,
      })
      assert.strictEqual((yield* counter.agent).state.count, 3)
      yield* Jido.stopAgent("c")
      assert.deepStrictEqual(yield* Fiber.join(changes), [0, 1, 3])
    }).pipe(inJido),
  )

  it.live("fails with the same classes as a local call", () =>
    Effect.gen(function* () {
      class Late extends Schema.TaggedError<Late>()("late", { due: Schema.Date, pin: Schema.Redacted(Schema.Int) }) {}
      const Desk = Agent.make("desk", {
        routes: {
          late: Action.make("late", {
            error: Schema.Union([Overdrawn, Late]),
            run: () => Effect.fail(new Late({ due: new Date(5), pin: Redacted.make(4711) })),
          }),
          slow: Action.make("slow", { timeout: 1, run: () => Effect.never }),
          sized: Action.make("sized", { params: { n: Schema.Int }, run: () => Effect.void }),
          undeclared: Action.make("undeclared", { run: () => Effect.fail(new Overdrawn({ by: 2 })) }),
        },
      })
      const local = yield* Jido.startAgent(Desk, { id: "a" })
      const { client, url } = yield* open(Desk)
      const desk = client.agent(Desk, "a")
      const late = yield* Effect.flip(desk.call(Signal.make("late")))
      assert.instanceOf(late, Late)
      assert.deepStrictEqual([late.due, Redacted.value<unknown>(late.pin)], [new Date(5), "<redacted>"])
      assert.instanceOf(yield* Effect.flip(desk.call(Signal.make("slow"))), ActionTimeout)
      const unsized = Signal.make("sized", { n: 1.5 })
      const invalid = yield* Effect.flip(desk.call(unsized))
      assert.instanceOf(invalid, InvalidParams)
      assert.strictEqual(invalid.message, (yield* Effect.flip(local.call(unsized))).message)
      const caught = Effect.catchTag(desk.call(Signal.make("undeclared")), "overdrawn", ({ by }) => Effect.succeed(by))
      assert.strictEqual(yield* caught, 2)
      assert.instanceOf(yield* Effect.flip(desk.call(Signal.make(String("jido.x")))), Forbidden)
      assert.instanceOf(yield* Effect.flip(client.agent(Desk, "b").agent), AgentStopped)
      assert.include((yield* Effect.flip(client.agent(Counter, "a").agent)).message, 'a "desk", not a "counter"')
      const guarded = yield* serve({ token: Redacted.make("t") })
      assert.instanceOf(yield* Effect.flip((yield* JidoClient.make({ url: guarded.url })).listAgents), Unauthorized)
      assert.strictEqual((yield* Effect.flip(JidoClient.make({ url: url.replace("http", "ftp") }))).field, "url")
    }).pipe(inJido),
  )
})

describe("values that JSON lacks", () => {
  const Entry = Schema.Struct({
    at: Schema.Date,
    big: Schema.BigInt,
    bytes: Schema.Uint8Array,
    parsed: Schema.FiniteFromString,
    marks: Schema.Array(Schema.Union([Schema.Struct({ kind: Schema.Literal("date"), on: Schema.Date }), Schema.Null])),
    maybe: Schema.optional(Schema.Option(Schema.BigInt)),
  })
  const state = { entry: Schema.optional(Entry), seen: Schema.optional(Schema.Unknown) }
  const Ledger = Agent.make("ledger", {
    state,
    routes: {
      write: Action.make("write", { params: Entry, state, run: (entry) => Effect.succeed({ entry }) }),
      "keys.*": Action.make("keys", {
        params: { at: Schema.Date },
        result: { keys: Schema.Array(Schema.String), next: Schema.Date },
        run: ({ at }, { signal }) =>
          Effect.succeed(Action.outcome({ result: { keys: Object.keys(signal!.data!), next: new Date(+at + 1) } })),
      }),
      login: Action.make("login", {
        params: { password: Schema.Redacted(Schema.String) },
        run: ({ password }) => Effect.succeed(Action.outcome({ result: Redacted.value(password).length })),
      }),
    },
  })
  const entry = {
    at: new Date(0),
    big: 2n ** 70n,
    bytes: Uint8Array.of(0, 255),
    parsed: 1.5,
    marks: [{ kind: "date", on: new Date(1) } as const, null],
    maybe: Option.some(1n),
  }
  const json = {
    at: "1970-01-01T00:00:00.000Z",
    big: "1180591620717411303424",
    bytes: "AP8=",
    parsed: "1.5",
    marks: [{ kind: "date", on: "1970-01-01T00:00:00.001Z" }, null],
    maybe: { _tag: "Some", value: "1" },
  }

  it.live("cross in their Schema's JSON form, and reach the client as themselves", () =>
    Effect.gen(function* () {
      const local = yield* Jido.startAgent(Ledger, { id: "a" })
      const { client, signals } = yield* open(Ledger)
      assert.deepStrictEqual((yield* post(signals, event("write", json))).json.state, { entry: json })
      assert.deepStrictEqual((yield* local.agent).state, { entry })
      const ledger = client.agent(Ledger, "a")
      const written = yield* ledger.call(Signal.make("write", { ...entry, parsed: "1.5" }))
      assert.deepStrictEqual([written.state, written.result], [{ entry }, { entry }])
      const { result } = yield* ledger.call(Signal.make("keys.a", { at: new Date(0) }))
      assert.deepStrictEqual(result.next, new Date(1))
      assert.strictEqual((yield* ledger.call(Signal.make("login", { password: Redacted.make("abc") }))).result, 3)
    }).pipe(inJido),
  )

  it.live("leave unknown keys in the data, and a bad field is the one that is named", () =>
    Effect.gen(function* () {
      yield* Jido.startAgent(Ledger, { id: "a" })
      const { signals } = yield* open(Ledger)
      const data = JSON.parse(`{"at":"${json.at}","__proto__":{"x":1},"constructor":1}`)
      assert.deepStrictEqual((yield* post(signals, event("keys.a", data))).json.result.keys, [
        "at",
        "__proto__",
        "constructor",
      ])
      assert.strictEqual((yield* post(signals, event("write", { ...json, bytes: 5 }))).json.error.field, "bytes")
    }).pipe(inJido),
  )
})

describe("what never leaves", () => {
  const Secret = Schema.Redacted(Schema.String)
  class Account extends Schema.Class<Account>("Account")({ since: Schema.Date, key: Secret }) {}
  const secret = Redacted.make("hunter2")
  const fields = {
    direct: withDefault(Secret, secret),
    fromValue: withDefault(Schema.RedactedFromValue(Schema.String.check(Schema.isMaxLength(7))), secret),
    pin: withDefault(Schema.NullOr(Schema.Redacted(Schema.Int)), Redacted.make(47114711)),
    option: withDefault(Schema.Option(Secret), Option.some(secret)),
    map: withDefault(Schema.ReadonlyMap(Schema.String, Secret), new Map([["k", secret]])),
    hashMap: withDefault(Schema.HashMap(Schema.String, Secret), HashMap.make(["k", secret])),
    accounts: withDefault(Schema.Array(Account), [new Account({ since: new Date(0), key: secret })]),
    untyped: withDefault(Schema.Unknown, { deep: [secret, new Error("inner")] }),
    error: withDefault(Schema.ErrorInstance({ includeStack: true }), new Error("kept")),
    defect: withDefault(Schema.Defect({ includeStack: true }), new Error(Cause.pretty(Cause.die(new Error("x"))))),
    count: withDefault(Schema.BigInt, 5n),
  }
  class Denied extends Schema.TaggedError<Denied>()("denied", {
    key: Secret,
    cause: Schema.Defect({ includeStack: true }),
  }) {}
  const Vault = Agent.make("vault", {
    state: fields,
    routes: {
      typed: Action.make("typed", { result: Secret, run: () => Effect.succeed(Action.outcome({ result: secret })) }),
      patch: Action.make("patch", { state: fields, run: () => Effect.succeed({ direct: secret }) }),
      deny: Action.make("deny", {
        error: Denied,
        run: () => Effect.fail(new Denied({ key: secret, cause: new Error("why") })),
      }),
      crash: Action.make("crash", { run: () => Effect.die(Object.assign(new Error("boom"), { secret })) }),
    },
  })

  it.live("is any Redacted value or stack, in state, results, errors and streams", () =>
    Effect.gen(function* () {
      yield* Jido.startAgent(Vault, { id: "a" })
      const { url, signals } = yield* open(Vault)
      const stream = yield* Effect.promise(() => fetch(`${url}/agents/a/changes`))
      const texts = [(yield* ask(`${url}/agents/a`)).text]
      for (const type of ["typed", "patch", "deny", "crash"]) texts.push((yield* post(signals, event(type))).text)
      yield* Jido.stopAgent("a")
      texts.push(yield* Effect.promise(() => stream.text()))
      for (const text of texts) {
        assert.include(text, "<redacted>")
        assert.notMatch(text, /hunter2|47114711|\.test\.ts|node_modules|"stack"/)
      }
      assert.notMatch((yield* ask(`${url}/openapi.json`)).text, /hunter2|47114711/)
    }).pipe(inJido, Effect.provide(Logger.layer([]))),
  )

  it.live("and the client still gets the rest with its types", () =>
    Effect.gen(function* () {
      yield* Jido.startAgent(Vault, { id: "a" })
      const vault = (yield* open(Vault)).client.agent(Vault, "a")
      const { state } = yield* vault.agent
      const hidden = [state.direct, state.fromValue, state.pin!, Option.getOrThrow(state.option), state.map.get("k")!]
      hidden.push(HashMap.getUnsafe(state.hashMap, "k"), state.accounts[0]!.key)
      assert.deepStrictEqual(hidden.map(Redacted.value<unknown>), Array(7).fill("<redacted>"))
      assert.instanceOf(state.accounts[0], Account)
      assert.deepStrictEqual([state.accounts[0]!.since, state.count, state.error.message], [new Date(0), 5n, "kept"])
      const crash = yield* Effect.flip(vault.call(Signal.make("crash")))
      assert.instanceOf(crash, ActionCrashed)
      assert.strictEqual(crash.message, 'Action "crash" crashed and changed nothing: boom')
    }).pipe(inJido, Effect.provide(Logger.layer([]))),
  )
})
