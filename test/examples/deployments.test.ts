import { assert, it } from "@effect/vitest"
import { Effect } from "effect"
import { freshClusterAddress, postgres } from "../sql/databases.ts"
import { runExample } from "./run.ts"

it("durable.ts carries on after a kill", async () => {
  assert.deepStrictEqual((await runExample("durable.ts")).trim().split("\n"), [
    "The first process ended with SIGKILL.",
    "After the restart: tea, milk",
    "After sending the milk again: tea, milk",
    "After its timer: completed",
    "Its journal, newest first: order.ship, order.add, order.add",
  ])
})

it.live.skipIf(!postgres.available)("cluster.ts runs three nodes, and outlives one", () =>
  Effect.gen(function* () {
    const DATABASE_URL = yield* freshClusterAddress
    const output = yield* Effect.promise(() => runExample("cluster.ts", { DATABASE_URL }))
    assert.match(output, /Accounts: [1-9]\d* on A, [1-9]\d* on B, [1-9]\d* on C\. Balances: 10\./)
    assert.include(output, "overdrawn by 5")
    assert.match(output, /Accounts: \d+ on A, 0 on B, \d+ on C\. Balances: 20\./)
  }),
)
