import { assert, describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { InvalidSignal, Signal } from "effect-jido"

describe("Signal", () => {
  it("is a plain CloudEvent that survives JSON", () => {
    const signal = Signal.make(
      "order.paid",
      { total: 3 },
      { source: "/shop", subject: "o1", extensions: { tenant: "eu" } },
    )
    expect(signal).toMatchObject({
      specversion: "1.0",
      type: "order.paid",
      source: "/shop",
      subject: "o1",
      tenant: "eu",
    })
    expect(Math.abs(Date.parse(signal.time) - Date.now())).toBeLessThan(60_000)
    expect(JSON.parse(JSON.stringify(signal))).toStrictEqual(signal)
    expect(JSON.parse(JSON.stringify(Signal.make("ping")))).not.toHaveProperty("data")
  })

  it("gives every signal its own id", () => {
    expect(new Set(Array.from({ length: 10_000 }, () => Signal.make("ping").id)).size).toBe(10_000)
  })

  it.each([
    [() => Signal.make(""), '"type" is invalid: expected a non-empty string, got ""'],
    [() => Signal.make("a", 1, { source: "" }), '"source" is invalid'],
    [() => Signal.make("a", 1, { time: "2026-02-30T00:00:00Z" }), "RFC 3339"],
    [() => Signal.make("a", 1, { extensions: { myTenant: "eu" } }), "lower-case"],
    [() => Signal.make("a", 1, { extensions: { type: "b" } }), "cannot take this name"],
    [() => Signal.make("a", 1, { extensions: { ratio: 0.5 } }), "got 0.5"],
  ])("refuses what CloudEvents does not allow (%#)", (make, message) => {
    expect(make).toThrow(InvalidSignal)
    expect(make).toThrow(message)
  })

  it.effect("decodes an event from outside, or names the attribute", () =>
    Effect.gen(function* () {
      const event = { specversion: "1.0", id: "1", source: "/a", type: "b" }
      assert.deepStrictEqual<unknown>(yield* Signal.decode(event), event)
      assert.strictEqual((yield* Effect.flip(Signal.decode({ ...event, id: undefined }))).attribute, "id")
      assert.strictEqual((yield* Effect.flip(Signal.decode({ ...event, specversion: "0.3" }))).attribute, "specversion")
      assert.strictEqual((yield* Effect.flip(Signal.decode({ ...event, extra: {} }))).attribute, "extra")
      assert.include((yield* Effect.flip(Signal.decode([1]))).message, "got [1]")
    }),
  )
})
