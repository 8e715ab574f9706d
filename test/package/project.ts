// Runs commands in a project outside the checkout, as a user would. PACKAGE_TARBALL names the result of `npm pack`.
import { exec } from "node:child_process"
import { delimiter, dirname, resolve } from "node:path"
import { promisify } from "node:util"
import { assert } from "vitest"

export const tarball = process.env["PACKAGE_TARBALL"] && resolve(process.env["PACKAGE_TARBALL"])

// Without the checkout's tools, `node` is the machine's own, and a tool that the project forgot is missing.
const machine = (process.env["PATH"] ?? "").split(delimiter).filter((folder) => !folder.includes("node_modules"))

/** A PATH with the machine's own Node, and one with the Node that runs the tests. */
export const paths = [machine, [dirname(process.execPath), ...machine]].map((folders) => folders.join(delimiter))

// npm passes the checkout's settings on to its scripts.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(package|lifecycle|config_(local_prefix|save_exact))|NODE_OPTIONS)/.test(name),
)

export const run = (cwd: string, command: string, PATH = paths[0]) =>
  promisify(exec)(command, { cwd, env: { ...Object.fromEntries(inherited), PATH, NO_COLOR: "1" } }).then(
    ({ stdout }) => stdout,
    ({ message, stdout }) => assert.fail(`${message}\n${stdout}`),
  )

export const install = "npm install --no-audit --no-fund --prefer-offline"
