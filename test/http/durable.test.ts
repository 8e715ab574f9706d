import { SqliteClient } from "@effect/sql-sqlite-node"
import { assert, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { Jido } from "effect-jido"
import { SqlStorage } from "effect-jido/sql"
import { Counter } from "../fixtures.ts"
import { event, post, serve } from "./rig.ts"

it.live("reaches an agent that is asleep in storage, with a batch in order and a repeat only once", () =>
  Effect.gen(function* () {
    const instance = Effect.provide(Jido.layerDurable({ agents: [Counter] }), { local: true })
    yield* instance(Jido.startAgent(Counter, { id: "c", state: { count: 100 } }))
    yield* Effect.gen(function* () {
      const { url, client } = yield* serve()
      assert.deepStrictEqual(yield* client.listAgents, [{ id: "c", name: "counter" }])
      const batch = Array.from({ length: 50 }, () => event("counter.increment"))
      const { json } = yield* post(`${url}/agents/c/signals`, batch)
      assert.deepStrictEqual(
        json.map((outcome: any) => outcome.agent.state.count),
        batch.map((_, index) => 101 + index),
      )
      assert.strictEqual((yield* post(`${url}/agents/c/signals`, batch[0]!)).status, 200)
      assert.strictEqual((yield* client.agent(Counter, "c").agent).state.count, 150)
    }).pipe(Effect.scoped, instance)
  }).pipe(Effect.provide(Layer.provide(SqlStorage.layer, SqliteClient.layer({ filename: ":memory:" })))),
)
