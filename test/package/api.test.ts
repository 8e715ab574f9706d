import { execFileSync } from "node:child_process"
import { readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"
import { tarball } from "./project.ts"

// Packing has just built the declarations.
it.skipIf(!tarball)("has the public API that api.txt records; after an addition, run `npm run api`", () => {
  const report = execFileSync(process.execPath, [fileURLToPath(new URL("api.ts", import.meta.url))], {
    encoding: "utf8",
  })
  expect(report).toBe(readFileSync(new URL("api.txt", import.meta.url), "utf8"))
})
