import { assert, it } from "vitest"
import { runExample } from "./run.ts"

it("examples/http.ts reaches its agent in three ways", async () => {
  assert.deepStrictEqual((await runExample("http.ts")).trimEnd().split("\n"), [
    'fetch: 200 {"id":"main","name":"stock","state":{"left":7},"result":{"left":7}}',
    "client: only 7 left",
    "webhook: 6 left",
  ])
})
