import { execFileSync, spawn } from "node:child_process"
import { once } from "node:events"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"

const inRepository = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** So that what is tested is the page's source, and not an older build. */
export const buildPage = () => void execFileSync(process.execPath, [inRepository("src/inspector/page/build.mjs")])

/** Runs `effect-jido demo --inspect`, and gives the address that it prints. `stop` is Ctrl-C. */
export const startDemo = async (args: Array<string> = [], env: Record<string, string> = {}) => {
  const child = spawn(process.execPath, [inRepository("src/cli/bin.ts"), "demo", "--inspect", ...args], {
    env: { ...process.env, JIDO_TOKEN: "", ...env },
    stdio: ["ignore", "pipe", "inherit"],
  })
  const exited = once(child, "exit")
  const stop = async () => {
    child.kill("SIGINT")
    await exited
  }
  for await (const line of createInterface({ input: child.stdout })) {
    const url = /http:\S+/.exec(line)?.[0]
    if (url !== undefined) return { url, stop }
  }
  throw new Error("The demo ended without printing an address.")
}
