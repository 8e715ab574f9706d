import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { Feetech } from "effect-jido/feetech"
import { FeetechEmulator } from "effect-jido/testing"
import { finish } from "./bench.ts"

const servos = [
  { id: 21 },
  { id: 20, model: 2825, voltage: 12.3 },
  { id: 1, position: 1304, temperature: 44 },
  { id: 0 },
]

it.effect("lists ids 1 to 20 through an echoing adapter, and only reads", () =>
  Effect.gen(function* () {
    const { port, inject, takeRequests } = yield* FeetechEmulator.make({ servos, line: { echo: true, chunkSize: 3 } })
    yield* inject({ id: 1, effect: "lose" })
    assert.deepStrictEqual(yield* finish(Feetech.scan({ port })), [
      { id: 1, model: 777, position: 1304, voltage: 7.4, temperature: 44 },
      { id: 20, model: 2825, position: 2048, voltage: 12.3, temperature: 30 },
    ])
    assert.isTrue((yield* takeRequests).every(({ instruction }) => instruction === "read"))
  }),
)

it.effect("tries the ids given, each once and in order", () =>
  Effect.gen(function* () {
    const { port } = yield* FeetechEmulator.make({ servos })
    const found = yield* Feetech.scan({ port, ids: [21, 0, 21] })
    assert.deepStrictEqual(
      found.map(({ id }) => id),
      [0, 21],
    )
  }),
)

it.effect.each([
  { ids: [254], expected: /is 254, but must be a whole number from 0 to 253/ },
  { ids: [], expected: /at least one id/ },
  { ids: [7], expected: /No servo answers.*power supply.*other ids/ },
])("fails on the ids $ids", ({ ids, expected }) =>
  Effect.gen(function* () {
    const { port } = yield* FeetechEmulator.make({ servos })
    assert.match((yield* finish(Effect.flip(Feetech.scan({ port, ids })))).message, expected)
  }),
)
