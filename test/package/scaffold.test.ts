// Installs the packed package outside the checkout, as a user would. PACKAGE_TARBALL names the result of `npm pack`.
import { exec } from "node:child_process"
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { delimiter, dirname, join, resolve } from "node:path"
import { promisify } from "node:util"
import { afterAll, assert, describe, it } from "vitest"

const tarball = process.env["PACKAGE_TARBALL"]

// Without the checkout's tools, `node` is the machine's own, and a tool that the project forgot is missing.
const machine = (process.env["PATH"] ?? "").split(delimiter).filter((folder) => !folder.includes("node_modules"))
const paths = [machine, [dirname(process.execPath), ...machine]].map((folders) => folders.join(delimiter))

// npm passes the checkout's settings on to its scripts.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(package|lifecycle|config_(local_prefix|save_exact))|NODE_OPTIONS)/.test(name),
)

const run = (cwd: string, command: string, PATH = paths[0]) =>
  promisify(exec)(command, { cwd, env: { ...Object.fromEntries(inherited), PATH, NO_COLOR: "1" } }).then(
    ({ stdout }) => stdout,
    ({ message, stdout }) => assert.fail(`${message}\n${stdout}`),
  )

const install = "npm install --no-audit --no-fund --prefer-offline"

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
    await run(root, `${install} --prefix . ${JSON.stringify(resolve(tarball!))}`)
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
