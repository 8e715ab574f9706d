import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, assert, describe, it } from "vitest"
import { install, paths, run, tarball } from "./project.ts"

const check = async (root: string, printed: string) => {
  await run(root, install)
  await run(root, "npm run typecheck")
  for (const PATH of paths) {
    assert.include(await run(root, "npm start", PATH), printed)
    assert.match(await run(root, "npm test", PATH), /pass 1\n.*fail 0\n/)
  }
}

describe.skipIf(!tarball)("a generated project", { timeout: 240_000 }, () => {
  const base = tarball ? mkdtempSync(join(tmpdir(), "generated-")) : ""
  afterAll(() => rmSync(base, { recursive: true }))

  const installed = async (name: string, first?: string) => {
    const root = join(base, name)
    mkdirSync(root)
    if (first !== undefined) await run(root, first)
    await run(root, `${install} --prefix . ${JSON.stringify(tarball)}`)
    return root
  }

  const dependency = (root: string) =>
    JSON.parse(readFileSync(join(root, "package.json"), "utf8")).dependencies["effect-jido"]

  it("type-checks, runs and passes its test, and so does one with a robot in a folder below", async () => {
    const root = await installed("plain")
    const source = dependency(root)
    await run(root, "npx --no effect-jido init")
    assert.strictEqual(dependency(root), source)
    await check(root, "The count is 10.")

    await run(root, "npx --no effect-jido init arm --robot")
    const arm = join(root, "arm")
    for (const added of [
      "agent night_watch",
      "agent picker --robot arm",
      "agent crane --robot crane",
      "action constructor",
      'action wave --safety-aware --description "Waves, \\"politely\\""',
    ]) {
      await run(arm, `node ../node_modules/effect-jido/dist/cli/bin.js add ${added}`)
    }
    await check(arm, "The base is at 0.50 rad.")
  })

  it("works in a CommonJS project from npm init", async () => {
    const root = await installed("existing", "npm init --yes && npm pkg set type=commonjs")
    await run(root, "npx --no effect-jido init --robot")
    await check(root, "The base is at 0.50 rad.")
  })
})
