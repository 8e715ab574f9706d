import { spawnSync } from "node:child_process"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll, assert, describe, it } from "vitest"
import { runIn } from "./run.ts"

const checkout = fileURLToPath(new URL("../..", import.meta.url))
const base = fs.mkdtempSync(join(tmpdir(), "scaffold-"))
afterAll(() => fs.rmSync(base, { recursive: true }))

const project = (files: Record<string, string | Uint8Array> = {}) => {
  const root = fs.mkdtempSync(join(base, "p"))
  for (const [name, contents] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(root, name)), { recursive: true })
    fs.writeFileSync(join(root, name), contents)
  }
  return root
}

const read = (root: string, name: string) => fs.readFileSync(join(root, name), "utf8")

const contents = (root: string) =>
  Object.fromEntries(
    fs
      .readdirSync(root, { recursive: true, encoding: "utf8" })
      .filter((name) => fs.lstatSync(join(root, name)).isFile())
      .map((name) => [name, read(root, name)]),
  )

/** Stands in for an install, with this checkout's source as the package. */
const link = (root: string) => {
  fs.mkdirSync(join(root, "node_modules"))
  fs.symlinkSync(checkout, join(root, "node_modules/effect-jido"))
  fs.symlinkSync(join(checkout, "node_modules/effect"), join(root, "node_modules/effect"))
}

describe("effect-jido init", () => {
  it("makes the folder and a project in it, and changes nothing the second time", () => {
    const parent = project()
    const root = join(parent, `Grúa's "arm"`)
    assert.strictEqual(runIn(parent, "init", `Grúa's "arm"`).status, 0)
    const first = contents(root)
    assert.sameMembers(Object.keys(first), [
      ".gitignore",
      "package.json",
      "tsconfig.json",
      "src/main.ts",
      "src/agents/Counter.ts",
      "test/Counter.test.ts",
    ])
    assert.include(JSON.parse(first["package.json"]!), { name: "grua-s-arm", type: "module" })

    const again = runIn(root, "init")
    assert.strictEqual(again.status, 0)
    assert.notMatch(again.stdout, /created|updated/)
    assert.deepStrictEqual(contents(root), first)
  })

  it("only adds to an existing project, in the layout of its package.json", () => {
    const manifest = {
      name: "mine",
      scripts: { start: "node index.js" },
      devDependencies: { "effect-jido": "file:../effect-jido-0.1.0.tgz", typescript: "5.9.0" },
    }
    const mine = { "src/main.ts": "// mine\n", "tsconfig.json": "{}", ".gitignore": "out\n" }
    const text = `\uFEFF${JSON.stringify(manifest, null, "\t").replaceAll("\n", "\r\n")}`
    const root = project({ ...mine, "package.json": text })
    assert.strictEqual(runIn(root, "init", "--robot").status, 0)

    assert.include(contents(root), mine)
    assert.containsAllKeys(contents(root), ["src/robots/Arm.ts", "src/agents/Operator.ts", "test/Operator.test.ts"])
    assert.match(read(root, "package.json"), /^\uFEFF\{\r\n\t"name": "mine",\r\n/)
    const after = JSON.parse(read(root, "package.json").slice(1))
    assert.include(after.scripts, { start: "node index.js", test: "tsx --test test/*.test.ts" })
    assert.include(after.devDependencies, manifest.devDependencies)
    assert.hasAllKeys(after.dependencies, ["effect"])
    assert.notProperty(after, "type")
  })

  it.each(["its robot project", "the tutorial"])("ends %s cleanly on Ctrl-C", (which) => {
    const root = project()
    runIn(root, "init", "--robot")
    link(root)
    const blocks = read(checkout, "docs/tutorial-robot.md").split(/^```.*\n/m)
    const main =
      which === "the tutorial" ? blocks.find((block) => block.includes("SIGINT"))! : read(root, "src/main.ts")
    const ctrlC = '; process.kill(process.pid, "SIGINT")'
    fs.writeFileSync(
      join(root, "src/main.ts"),
      main.replace(/command: "arm".*/, `$&${ctrlC}`).replaceAll('.js"', '.ts"'),
    )
    const operator = "src/agents/Operator.ts"
    fs.writeFileSync(join(root, operator), read(root, operator).replaceAll('.js"', '.ts"'))
    const ran = spawnSync(process.execPath, ["--conditions=effect-jido-source", "src/main.ts"], {
      cwd: root,
      timeout: 20_000,
      killSignal: "SIGKILL",
      encoding: "utf8",
    })
    assert.deepStrictEqual([ran.stderr, ran.status], ["", 130])
  })

  it("does not write through a link that leads nowhere", () => {
    const root = project()
    fs.symlinkSync(join(root, "elsewhere"), join(root, "tsconfig.json"))
    assert.include(runIn(root, "init").stdout, "kept    tsconfig.json")
    assert.isFalse(fs.existsSync(join(root, "elsewhere")))
  })
})

describe("effect-jido add", () => {
  it("keeps a description as text, from any folder of the project", () => {
    const root = project({ "package.json": '{ "type": "module" }', "src/deep/a.txt": "" })
    const description = "Says \"hi\" \\ `${process.exit(3)}` */ </script>\n\u2028 'ok' $&"
    const added = runIn(
      join(root, "src/deep"),
      "add",
      "action",
      "say-HTTPGrüße now",
      "--safety-aware",
      "--description",
      description,
    )
    assert.strictEqual(added.status, 0, added.stderr)
    link(root)
    const script = `import { SayHttpGrüßeNow as a } from "./src/actions/SayHttpGrüßeNow.ts"
      import { Action } from "effect-jido"
      import { Effect } from "effect"
      const { _tag } = await Effect.runPromise(Effect.flip(Action.run(a())))
      console.log(JSON.stringify([a.name, a.description, _tag]))`
    const ran = spawnSync(process.execPath, ["--conditions=effect-jido-source", "--input-type=module", "-e", script], {
      cwd: root,
      encoding: "utf8",
    })
    assert.strictEqual(ran.status, 0, ran.stderr)
    assert.deepStrictEqual(JSON.parse(ran.stdout), ["say_http_grüße_now", description, "robot_not_specified"])
  })

  it("makes an agent's robot only if it is missing", () => {
    const root = project({ "package.json": "{}", "src/robots/Arm.ts": "// mine\n" })
    runIn(root, "add", "agent", "picker", "--robot", "arm")
    runIn(root, "add", "agent", "crane", "--robot", "crane")
    assert.strictEqual(read(root, "src/robots/Arm.ts"), "// mine\n")
    assert.include(read(root, "src/agents/Picker.ts"), "RobotPlugin.make({ robot: Arm })")
    assert.include(read(root, "src/agents/Crane.ts"), "import { Crane as CraneRobot }")
    assert.include(read(root, "src/robots/Crane.ts"), 'Robot.make("crane"')
  })
})

const empty = { "package.json": "{}" }

it.each([
  ["is not JSON", ["init"], { "package.json": "{ name: }" }],
  ["is not UTF-8", ["init"], { "package.json": Buffer.from("\uFEFF{}", "utf16le") }],
  ['has a "scripts" that is not an object', ["init"], { "package.json": '{ "scripts": [] }' }],
  ["a file is where a folder must be", ["init", "taken"], { taken: "" }],
  ['"../up" cannot name an agent', ["add", "agent", "../up"], empty],
  ['"a\\"b" cannot name a robot', ["add", "agent", "fine", "--robot", 'a"b'], empty],
  ['"__proto__" cannot name an action', ["add", "action", "__proto__"], empty],
  ["The name Effect is reserved", ["add", "action", "effect"], empty],
  ["src/agents/Taken.ts exists", ["add", "agent", "taken", "--robot", "arm"], { ...empty, "src/agents/Taken.ts": "" }],
])("refuses with one line and changes nothing: %s", (message, args, files) => {
  const root = project(files)
  const before = contents(root)
  const { status, stdout, stderr } = runIn(root, ...args)
  assert.deepStrictEqual([status, stdout, stderr.trimEnd().split("\n").length], [1, "", 1])
  assert.include(stderr, message)
  assert.deepStrictEqual(contents(root), before)
})
