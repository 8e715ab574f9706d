import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as Path from "effect/Path"
import { createRequire } from "node:module"
import { ScaffoldFailed } from "./errors.ts"
import { create, exists } from "./files.ts"
import { type Needs, readManifest, saveManifest, sectionOf, withNeeds } from "./manifest.ts"
import { plainProject, robotProject, tsconfig } from "./templates.ts"

const own = createRequire(import.meta.url)("../../../package.json") as {
  readonly version: string
  readonly peerDependencies: { readonly effect: string }
  readonly devDependencies: { readonly typescript: string }
}

const scripts = { start: "tsx src/main.ts", typecheck: "tsc --noEmit", test: "tsx --test test/*.test.ts" }

/** Where this copy of the package came from, if that was a tarball or a git URL, so that the project gets the same. */
const ownSource = Effect.fnUntraced(function* (root: string) {
  const path = yield* Path.Path
  const modules = yield* Effect.orDie(path.fromFileUrl(new URL("../../../..", import.meta.url)))
  if (path.basename(modules) !== "node_modules") return undefined
  const holder = path.dirname(modules)
  const json = (yield* Effect.orElseSucceed(readManifest(holder), () => undefined))?.json ?? {}
  const source = { ...sectionOf(json, "devDependencies"), ...sectionOf(json, "dependencies") }["effect-jido"]
  if (typeof source !== "string" || !source.includes(":")) return undefined
  if (!source.startsWith("file:")) return source
  return `file:${path.relative(root, path.resolve(holder, source.slice("file:".length))).replaceAll(path.sep, "/")}`
})

const needsWith = (source = `^${own.version}`): Needs => ({
  scripts,
  dependencies: { effect: own.peerDependencies.effect, "effect-jido": source },
  devDependencies: { "@types/node": "^20.19.0", tsx: "^4.23.0", typescript: `~${own.devDependencies.typescript}` },
})

/** What `npm init` writes in place of a test. */
const noTest = 'echo "Error: no test specified" && exit 1'

/** A folder's name, as far as npm allows it. */
const packageName = (folder: string): string =>
  folder
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "")
    .replace(/^(effect|effect-jido|)$/, "my-agents")
    .slice(0, 214)

/** Whether the folder has nothing but what npm, git and editors leave there, so that no code depends on its module kind. */
const hasNoCode = (root: string) =>
  FileSystem.FileSystem.use((fs) => Effect.orElseSucceed(fs.readDirectory(root), () => [])).pipe(
    Effect.map((names) =>
      names.every((name) =>
        /^(\.(git\w*|npmrc|DS_Store|vscode|idea)|node_modules|package(-lock)?\.json|(README|LICEN[CS]E).*|.*\.(tgz|lock|yaml|md))$/i.test(
          name,
        ),
      ),
    ),
  )

const run = Effect.fnUntraced(function* ({ dir, robot }: { readonly dir: string; readonly robot: boolean }) {
  if (dir.trim() === "")
    return yield* new ScaffoldFailed({ message: 'The folder has no name. Give one, or "." for this one.' })
  const path = yield* Path.Path
  const root = path.resolve(dir)
  const manifest = yield* readManifest(root)
  const before = manifest?.json ?? { name: packageName(path.basename(root)), private: true }
  const { test, ...otherScripts } = sectionOf(before, "scripts")
  const next = withNeeds(
    {
      ...before,
      ...(!("type" in before) && (yield* hasNoCode(root)) && { type: "module" }),
      ...(test === noTest && { scripts: otherScripts }),
    },
    needsWith(yield* ownSource(root)),
  )
  const hadMain = yield* exists(root, "src/main.ts")

  if (manifest === undefined) yield* create(root, { "package.json": `${JSON.stringify(next, null, 2)}\n` })
  else yield* Console.log(`${(yield* saveManifest(manifest, next)) ? "updated" : "kept   "} package.json`)
  yield* create(root, {
    "tsconfig.json": tsconfig,
    ".gitignore": "node_modules\n",
    ...(robot ? robotProject : plainProject),
  })

  // A script that the project already had does something else.
  const how = (name: "start" | "test") =>
    sectionOf(next, "scripts")[name] === scripts[name] ? `npm ${name}` : `npx ${scripts[name]}`
  const steps = ["npm install", ...(hadMain ? [] : [how("start")]), how("test")]
  yield* Console.log(`\nNext, in ${root}:\n${steps.map((step) => `  ${step}`).join("\n")}`)
})

/** `effect-jido init [DIR] [--robot]`. */
export const init = Command.make(
  "init",
  {
    dir: Argument.String("dir").pipe(
      Argument.withDescription("The project's folder, which is made if it is missing (default: this one)"),
      Argument.withDefault("."),
    ),
    robot: Flag.Boolean("robot").pipe(
      Flag.withDescription("Start with a simulated arm and an agent that drives it"),
      Flag.withDefault(false),
    ),
  },
  run,
).pipe(
  Command.withDescription("Start a project, or add an agent and its test to one. No file is overwritten"),
  Command.withExamples([
    { command: "effect-jido init", description: "Set up this folder, with a counter agent" },
    { command: "effect-jido init my-arm --robot", description: "Make a project that drives a simulated arm" },
  ]),
)
