import { tmpdir } from "node:os"
import { assert, describe, it } from "vitest"
import { runIn } from "./run.ts"

const run = (...args: Array<string>) => runIn(tmpdir(), ...args)

describe("effect-jido", () => {
  it.each([
    [["ini"], 'Unknown subcommand "ini" for "effect-jido". Did you mean init? See "effect-jido --help".'],
    [["add", "agent"], 'Missing required argument: name. See "effect-jido add agent --help".'],
    [["init", "--robt"], 'Did you mean --robot? See "effect-jido init --help".'],
    [["add", "a\u001b[2J\nb"], 'Unknown subcommand "a\\x1b[2J b"'],
  ])("answers the mistake %j with one line and no help page", (args, message) => {
    const { status, stdout, stderr } = run(...args)
    assert.deepStrictEqual([status, stdout, stderr.trimEnd().split("\n").length], [1, "", 1])
    assert.include(stderr, message)
  })

  it("lists its commands when given none, and each has help with an example", () => {
    const subcommandsIn = (help: string) =>
      Array.from(
        (/SUBCOMMANDS\n(.*?)(\n[A-Z\n]|$)/s.exec(help)?.[1] ?? "").matchAll(/^ {2}(\S+)/gm),
        ([, name]) => name!,
      )
    const { status, stdout } = run()
    assert.strictEqual(status, 0)
    const paths = subcommandsIn(stdout).map((name) => [name])
    for (const path of paths) {
      const help = run(...path, "--help").stdout
      assert.include(help.split("EXAMPLES")[1], `effect-jido ${path.join(" ")}`)
      paths.push(...subcommandsIn(help).map((name) => [...path, name]))
    }
    assert.includeDeepMembers(paths, [["init"], ["add", "agent"], ["add", "action"]])
  })
})
