import { spawnSync } from "node:child_process"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"

const root = fileURLToPath(new URL("..", import.meta.url))

it("compiles the type tests and the examples, where each expected error occurs and no other", () => {
  const { stdout, status } = spawnSync("node_modules/.bin/tsc", ["-p", "test/tsconfig.types.json"], {
    cwd: root,
    encoding: "utf8",
  })
  expect(stdout).toBe("")
  expect(status).toBe(0)
}, 180_000)
