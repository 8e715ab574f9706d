import { assert, describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Redacted, Schedule, Schema } from "effect"
import { Action, Directive, Signal } from "effect-jido"
import { TestClock } from "effect/testing"
import { Announce, Count, Increment, Overdrawn, Withdraw } from "../fixtures.ts"

const failureOf = <A, E>(effect: Effect.Effect<A, E>) =>
  Effect.gen(function* () {
    const fiber = yield* Effect.forkChild(Effect.flip(effect))
    yield* TestClock.adjust("1 hour")
    return yield* Fiber.join(fiber)
  })

describe("Action.run", () => {
  it.effect("fills in defaults for params and state", () =>
    Effect.gen(function* () {
      assert.deepStrictEqual((yield* Action.run(Increment())).state, { count: 1 })
      assert.deepStrictEqual((yield* Action.run(Increment({ amount: undefined }), { state: { count: 4 } })).state, {
        count: 5,
      })
      const { result, directives } = yield* Action.run(Announce(), { state: { count: 7 } })
      assert.deepStrictEqual(result, { announced: 7 })
      assert.deepStrictEqual(
        directives.map(({ _tag }) => _tag),
        ["Emit"],
      )
    }),
  )

  it.effect("names the field and the value of bad params", () =>
    Effect.gen(function* () {
      const messageOf = (params: unknown) =>
        Effect.map(Effect.flip(Action.run(Withdraw(params as never))), (e) => e.message)
      expect(yield* messageOf({ amount: "ten" })).toBe(
        'Action "withdraw" got invalid params at "amount": expected number, got "ten".',
      )
      expect(yield* messageOf({ amount: 1.5 })).toContain("1.5")
      expect(yield* messageOf({ amount: Number.NaN })).toContain("NaN")
      expect(yield* messageOf(undefined)).toContain('at "amount": it is missing')
      expect(yield* messageOf(null)).toContain("got null")
      expect((yield* messageOf({ amount: "x".repeat(100_000) })).length).toBeLessThan(400)
    }),
  )

  it.effect("keeps a secret out of the message", () =>
    Effect.gen(function* () {
      const long = Schema.String.check(Schema.isMinLength(20))
      const Login = Action.make("login", {
        params: { password: long, pin: Schema.Redacted(long) },
        run: () => Effect.void,
      })
      const pin = Redacted.make("hunter2")
      const Unlock = Action.make("unlock", { params: { code: Schema.RedactedFromValue(long) }, run: () => Effect.void })
      for (const code of ["hunter2", ["hunter2"] as never])
        assert.notInclude((yield* Effect.flip(Action.run(Unlock({ code })))).message, "hunter2")
      const nested = Withdraw({ amount: [{ apiKey: "hunter2" }] as never })
      assert.notInclude((yield* Effect.flip(Action.run(nested))).message, "hunter2")
      assert.notInclude((yield* Effect.flip(Action.run(Login({ password: "hunter2", pin })))).message, "hunter2")
      assert.notInclude((yield* Effect.flip(Action.run(Login({ password: "x".repeat(20), pin })))).message, "hunter2")
    }),
  )

  it.effect("decodes params, and drops keys that the schema lacks", () =>
    Effect.gen(function* () {
      const Echo = Action.make("echo", {
        params: { n: Schema.FiniteFromString },
        run: (params) => Effect.succeed(Action.outcome({ result: params })),
      })
      const given = { n: "12", extra: true }
      assert.deepStrictEqual((yield* Action.run(Echo(given))).result, { n: 12 })
    }),
  )

  it.effect("checks the state that goes in, the state that comes out and the result", () =>
    Effect.gen(function* () {
      const Halve = Action.make("halve", {
        state: Count,
        run: (_, { state }) => Effect.succeed({ count: state.count / 2 }),
      })
      const Ratio = Action.make("ratio", {
        result: Schema.Finite,
        run: () => Effect.succeed(Action.outcome({ result: 1 / 0 })),
      })
      const Stray = Action.make("stray", { state: Count, run: () => Effect.succeed({ total: 1 } as {}) })
      expect(yield* Effect.flip(Action.run(Halve(), { state: { count: 3 } }))).toMatchObject({
        _tag: "invalid_state",
        field: "count",
        message: expect.stringContaining("1.5"),
      })
      expect(yield* Effect.flip(Action.run(Halve(), { state: { count: 0.5 } }))).toMatchObject({
        _tag: "invalid_state",
      })
      expect(yield* Effect.flip(Action.run(Ratio()))).toMatchObject({
        _tag: "invalid_result",
        message: expect.stringContaining("Infinity"),
      })
      expect(yield* Effect.flip(Action.run(Stray()))).toMatchObject({ _tag: "invalid_state", field: "total" })
    }),
  )

  it.effect("runs from another action, with its context and injected values", () =>
    Effect.gen(function* () {
      const Inner = Action.make("inner", {
        state: Count,
        values: { step: Schema.Int },
        run: (_, { state, values }) => Effect.succeed({ count: state.count + values.step }),
      })
      const Outer = Action.make("outer", { state: Count, run: (_, context) => Action.run(Inner(), context) })
      assert.deepStrictEqual((yield* Action.run(Outer(), { state: { count: 1 }, values: { step: 5 } })).state, {
        count: 6,
      })
      expect(yield* Effect.flip(Action.run(Outer()))).toMatchObject({ _tag: "invalid_params", field: "values.step" })
    }),
  )

  it.effect.each([
    ["throws", () => JSON.parse("{") as Effect.Effect<void>],
    ["dies", () => Effect.die(new Error("boom"))],
    ["interrupts itself", () => Effect.interrupt],
    ["returns no Effect", () => ({}) as Effect.Effect<void>],
  ] as const)("fails with action_crashed when run %s", ([, run]) =>
    Effect.gen(function* () {
      expect(yield* Effect.flip(Action.run(Action.make("bad", { run })()))).toMatchObject({
        _tag: "action_crashed",
        action: "bad",
      })
    }),
  )

  it.effect.each([
    [() => Directive.cron("61 * * * *", Signal.make("a")), "61 * * * *"],
    [() => Directive.cron("0 0 30 2 *", Signal.make("a")), "never comes"],
    [() => Directive.cron("* * * * *", Signal.make("a"), { timeZone: "Mars/Base" }), "Mars/Base"],
    [() => Directive.emit(Signal.make("a"), { to: [] }), "it is empty"],
    [() => Directive.adoptChild("a", { tag: "b", onParentDeath: "kill" as never }), 'got "kill"'],
    [() => Directive.schedule(-1, Signal.make("a")), "got -1"],
    [() => Directive.schedule(Number.NaN, Signal.make("a")), "got NaN"],
    [() => Directive.schedule("soon" as never, Signal.make("a")), 'got "soon"'],
    [() => Directive.make("log", { data: { n: Schema.Int }, interpret: () => Effect.void })({ n: 0.5 }), "0.5"],
  ] as const)("fails with invalid_directive for a directive that cannot work (%#)", ([make, text]) =>
    Effect.gen(function* () {
      const Bad = Action.make("bad", { run: () => Effect.sync(() => Action.outcome({ directives: [make()] })) })
      expect(yield* Effect.flip(Action.run(Bad()))).toMatchObject({
        _tag: "invalid_directive",
        message: expect.stringContaining(text),
      })
    }),
  )
})

describe("timeout, retry and compensation", () => {
  const retry = { schedule: Schedule.upTo(Schedule.spaced("1 second"), { times: 2 }) }
  const overdraw = (log: Array<string>) => () =>
    Effect.andThen(
      Effect.sync(() => log.push("run")),
      Effect.fail(new Overdrawn({ by: log.length })),
    )

  it.effect("does none of them unless asked", () =>
    Effect.gen(function* () {
      const log: Array<string> = []
      const Slow = Action.make("slow", { run: () => Effect.andThen(Effect.sleep("59 minutes"), overdraw(log)) })
      assert.strictEqual((yield* failureOf(Action.run(Slow())))._tag, "overdrawn")
      assert.deepStrictEqual(log, ["run"])
    }),
  )

  it.effect("times out each attempt, then compensates once", () =>
    Effect.gen(function* () {
      const log: Array<string> = []
      const Hang = Action.make("hang", {
        run: () => Effect.onInterrupt(Effect.never, () => Effect.sync(() => log.push("interrupted"))),
        timeout: "2 seconds",
        retry,
        compensate: (error) => Effect.sync(() => log.push(`compensate ${error._tag}`)),
      })
      expect(yield* failureOf(Action.run(Hang()))).toMatchObject({ _tag: "timeout", timeoutMs: 2000 })
      assert.deepStrictEqual(log, ["interrupted", "interrupted", "interrupted", "compensate timeout"])
    }),
  )

  it.effect("does not compensate an action that succeeds on a retry", () =>
    Effect.gen(function* () {
      let attempts = 0
      const Flaky = Action.make("flaky", {
        state: Count,
        run: () => (++attempts < 3 ? Effect.fail("busy") : Effect.succeed({ count: attempts })),
        retry: { schedule: Schedule.recurs(5) },
        compensate: () => Effect.die("compensated"),
      })
      assert.deepStrictEqual((yield* Action.run(Flaky())).state, { count: 3 })
    }),
  )

  it.effect("retries only while the predicate holds, and never for invalid params", () =>
    Effect.gen(function* () {
      const log: Array<string> = []
      const Picky = Action.make("picky", {
        run: overdraw(log),
        retry: { ...retry, while: (e) => e._tag === "overdrawn" && e.by < 1 },
      })
      yield* failureOf(Action.run(Picky()))
      assert.lengthOf(log, 2)
      let attempts = 0
      const Nested = Action.make("nested", {
        state: Count,
        run: () => Action.run(Withdraw({ amount: ++attempts + 0.5 })),
        retry: { ...retry, while: () => true },
      })
      assert.strictEqual((yield* failureOf(Action.run(Nested())))._tag, "invalid_params")
      assert.strictEqual(attempts, 1)
    }),
  )

  it.effect("shows both errors when the compensation fails too", () =>
    Effect.gen(function* () {
      const Doomed = Action.make("doomed", { run: overdraw([]), compensate: () => Effect.fail("no refund") })
      expect(yield* Effect.flip(Action.run(Doomed()))).toMatchObject({
        _tag: "compensation_failed",
        error: { _tag: "overdrawn" },
        compensationError: "no refund",
      })
    }),
  )
})
