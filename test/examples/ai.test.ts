import { assert, it } from "vitest"
import { runExample } from "./run.ts"

it("tool-loop.ts moves the arm only after the application has armed it", async () => {
  const [refused, ...rest] = (await runExample("tool-loop.ts")).trimEnd().split("\n")
  assert.include(refused, "safety_not_armed")
  assert.deepStrictEqual(rest, [
    "The base is at 0.00 rad.",
    "waiting, then completed: I have turned.",
    "The base is at 0.50 rad.",
  ])
})
