import { spawnSync } from "node:child_process"
import { fileURLToPath } from "node:url"

export const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))

/** Runs the `effect-jido` command in a folder. */
export const runIn = (cwd: string, ...args: Array<string>) =>
  spawnSync(process.execPath, [bin, ...args], { cwd, encoding: "utf8" })
