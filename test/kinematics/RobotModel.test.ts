import { assert, describe, it } from "@effect/vitest"
import { InvalidModel, RobotModel, So101 } from "effect-jido/robot"

const range = { lower: -1, upper: 1 }

const joint = (name: string, parent: string, child: string, rest: Partial<RobotModel.JointConfig> = {}) =>
  ({ name, type: "revolute", parent, child, limits: range, ...rest }) satisfies RobotModel.JointConfig

const robot = (links: string, joints: ReadonlyArray<RobotModel.JointConfig>, home?: Record<string, number>) =>
  RobotModel.make({ name: "arm", links: links.split(" "), joints, home })

describe("RobotModel.make", () => {
  it("orders links and joints depth first from the root, however they are declared", () => {
    const model = robot("d c b a", [joint("bc", "b", "c"), joint("ab", "a", "b"), joint("ad", "a", "d")])
    assert.strictEqual(model.root, "a")
    assert.deepStrictEqual(
      model.links.map(({ name }) => name),
      ["a", "b", "c", "d"],
    )
    assert.deepStrictEqual(
      model.joints.map(({ name }) => name),
      ["ab", "bc", "ad"],
    )
  })

  it("actuates only joints that move and mimic no other", () => {
    const types = ["revolute", "prismatic", "fixed", "planar", "floating"] as const
    const model = robot(`root ${types.join(" ")} twin`, [
      ...types.map((type) => joint(type, "root", type, { type })),
      joint("twin", "root", "twin", { mimic: { joint: "revolute" } }),
    ])
    assert.deepStrictEqual(model.actuated, [
      { name: "revolute", type: "revolute", limits: { ...range, velocity: 1 } },
      { name: "prismatic", type: "prismatic", limits: { ...range, velocity: 0.1 } },
    ])
  })

  it("slows a leader to what its follower can do, and keeps its range", () => {
    const model = robot("a b c", [
      joint("lead", "a", "b", { limits: { ...range, velocity: 3 } }),
      joint("follow", "a", "c", {
        limits: { lower: 0, upper: 0, velocity: 4, acceleration: 10 },
        mimic: { joint: "lead", multiplier: -2 },
      }),
    ])
    assert.deepStrictEqual(model.actuated[0]!.limits, { ...range, velocity: 2, acceleration: 5 })
  })

  it("puts home where declared, else at 0, else in the middle of the range", () => {
    const joints = [
      joint("x", "a", "b"),
      joint("y", "a", "c"),
      joint("z", "a", "d", { limits: { lower: 1, upper: 2 } }),
    ]
    assert.deepStrictEqual(robot("a b c d", joints, { x: 0.5 }).home, { x: 0.5, y: 0, z: 1.5 })
  })

  it("is plain JSON", () => {
    assert.deepStrictEqual(JSON.parse(JSON.stringify(So101.model)), So101.model)
  })

  const one = (rest: object) => () => robot("a b", [joint("j", "a", "b", rest)])
  const mistakes: Array<[string, () => unknown]> = [
    ['Robot "arm" has no links', () => RobotModel.make({ name: "arm", links: [], joints: [] })],
    ['Two links are named "a"', () => robot("a a", [])],
    ['Two joints are named "j"', () => robot("a b c", [joint("j", "a", "b"), joint("j", "b", "c")])],
    ['Joint "j" has the child link "x", which is missing', one({ child: "x" })],
    ['Joint "j" has the parent link "x", which is missing', one({ parent: "x" })],
    ['2 root links, "a", "b"', () => robot("a b", [])],
    ['cycle through the joints "j"', one({ parent: "b" })],
    ['cycle through the joints "k", "j"', () => robot("a b", [joint("j", "a", "b"), joint("k", "b", "a")])],
    ['"b" is the child of both "j" and "k"', () => robot("a b", [joint("j", "a", "b"), joint("k", "a", "b")])],
    ["its axis is 0 0 0", one({ axis: [0, 0, 0] })],
    ['got NaN at ["origin"]["xyz"][1]', one({ origin: { xyz: [0, NaN, 0] } })],
    ["lacks a lower or upper limit", one({ limits: { upper: 1 } })],
    ["is continuous, but has a lower or upper limit", one({ type: "continuous" })],
    ["lower limit of 2, above its upper limit of 1", one({ limits: { lower: 2, upper: 1 } })],
    ['got -1 at ["limits"]["velocity"]', one({ limits: { ...range, velocity: -1 } })],
    ['at ["limits"]["speed"]', one({ limits: { ...range, speed: 1 } })],
    ['mimics "x", which is missing', one({ mimic: { joint: "x" } })],
    ['mimic joints "j" form a cycle', one({ mimic: { joint: "j" } })],
    ["home at 2: its limits are -1 to 1", () => robot("a b", [joint("j", "a", "b")], { j: 2 })],
    ['home position names "x"', () => robot("a b", [joint("j", "a", "b")], { x: 0 })],
  ]
  it.each(mistakes)("refuses a mistake with: %s", (message, declare) => {
    assert.throws(declare, InvalidModel, message)
  })
})

describe("RobotModel.withLimits", () => {
  it("replaces only the limits given, brings home inside them, and leaves the original alone", () => {
    const model = RobotModel.withLimits(So101.model, {
      shoulder_pan: { lower: 0.5, acceleration: 2, upper: undefined },
    })
    assert.deepStrictEqual(model.actuated[0]!.limits, {
      lower: 0.5,
      upper: 1.91986,
      velocity: 10,
      acceleration: 2,
      effort: 10,
    })
    assert.deepStrictEqual(model.actuated.slice(1), So101.model.actuated.slice(1))
    assert.deepStrictEqual(model.links, So101.model.links)
    assert.deepStrictEqual([model.home.shoulder_pan, So101.model.home.shoulder_pan], [0.5, 0])
  })

  it("makes a continuous joint revolute by giving it a range", () => {
    const model = robot("a b", [joint("j", "a", "b", { type: "continuous", limits: {} })])
    assert.deepStrictEqual(RobotModel.withLimits(model, { j: range }).actuated, [
      { name: "j", type: "revolute", limits: { ...range, velocity: 1 } },
    ])
  })

  it("refuses an unknown joint and a bad value", () => {
    const model = robot("a b", [joint("j", "a", "b")])
    assert.throws(() => RobotModel.withLimits(model, { toString: {} }), InvalidModel, '"toString"')
    assert.throws(() => RobotModel.withLimits(model, { j: { lower: 3 } }), InvalidModel, "lower limit of 3")
  })
})
