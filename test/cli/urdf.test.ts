import { spawnSync } from "node:child_process"
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll, assert, describe, it } from "vitest"

const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))
const crane = fileURLToPath(new URL("../kinematics/crane.urdf", import.meta.url))
const folder = mkdtempSync(join(tmpdir(), "urdf-"))
afterAll(() => rmSync(folder, { recursive: true }))

const save = (name: string, contents: string | Uint8Array) => {
  writeFileSync(join(folder, name), contents)
  return join(folder, name)
}

const urdf = (...args: Array<string>) => spawnSync(process.execPath, [bin, "urdf", ...args], { encoding: "utf8" })

describe("effect-jido urdf", () => {
  it("prints the tree and the limits", () => {
    const { stdout, status } = urdf(crane)
    assert.strictEqual(status, 0)
    assert.deepStrictEqual(stdout.trimEnd().split("\n"), [
      "grúa: 6 links, 5 joints, 3 actuated",
      "",
      "base",
      "└─ mast  (slew, continuous)",
      "   └─ flèche  (luff, revolute)",
      "      ├─ trolley  (reach, prismatic)",
      "      │  └─ hook  (rope, fixed)",
      "      └─ weight  (balance, prismatic, mimics reach × -0.5 + -0.25)",
      "",
      "Joint  Unit  Lower  Upper     Velocity  Acceleration  Effort  Home",
      "slew   rad       -      -  1 (default)             -       -     0",
      "luff   rad    -0.5    1.6          0.5             -     900     0",
      "reach  m         1      3         0.25             -     400     2",
    ])
  })

  it("prints link poses as JSON, from a file in UTF-16", () => {
    const file = save("wide.urdf", Buffer.from(`\uFEFF${readFileSync(crane, "utf8")}`, "utf16le"))
    const at = (x: number, z: number) => ({ position: [x, 0, z], quaternion: [0, 0, 0, 1] })
    assert.deepStrictEqual(JSON.parse(urdf(file, "--json", "--positions", '{"reach":2}').stdout), {
      links: {
        base: at(0, 0),
        mast: at(0, 0),
        flèche: at(0, 2),
        trolley: at(2, 2),
        hook: at(2, 1.5),
        weight: at(-1.25, 2),
      },
    })
  })

  it("escapes control characters in names", () => {
    const { stdout } = urdf(save("odd.urdf", '<robot name="a&#10;b"><link name="c&#x9b;"/></robot>'))
    assert.strictEqual(stdout, "a\\x0ab: 1 link, 0 joints, 0 actuated\n\nc\\x9b\n")
  })

  it("has help with an example", () => {
    assert.include(urdf("--help").stdout, "effect-jido urdf so101.urdf --json --positions")
  })

  it.each([
    ["none.urdf: There is no such file", () => [join(folder, "none.urdf")]],
    ["This is not a file", () => [folder]],
    ["big.urdf: The document is larger than 10 MiB", () => [save("big.urdf", new Uint8Array(11 * 2 ** 20))]],
    ["bad.urdf: Line 1: <link> has no name", () => [save("bad.urdf", '<robot name="r"><link/></robot>')]],
    ["Add --json", () => [crane, "--positions", "{}"]],
    ['--positions "luff=1" is not valid', () => [crane, "--json", "--positions", "luff=1"]],
    ['Joint "boom" does not exist', () => [crane, "--json", "--positions", '{"boom":1}']],
  ])("fails with one line: %s", (message, args) => {
    const { stdout, stderr, status } = urdf(...args())
    assert.deepStrictEqual([status, stdout, stderr.trimEnd().split("\n").length], [1, "", 1])
    assert.include(stderr, message)
  })
})
