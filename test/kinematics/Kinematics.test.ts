import { readFileSync } from "node:fs"
import { assert, describe, it } from "@effect/vitest"
import { Effect } from "effect"
import { Kinematics, RobotModel, So101, Urdf } from "effect-jido/robot"
import { angle, gap, randomPositions, reaches, seeded, withinLimits } from "./support.ts"

const crane = Effect.runSync(Urdf.parse(readFileSync(new URL("crane.urdf", import.meta.url))))
const arm = So101.model
const tip = "gripper_frame_link"

/** One actuated joint, and two that follow it in a row. */
const finger = RobotModel.make({
  name: "finger",
  links: ["a", "b", "c", "d"],
  joints: [
    { name: "curl", type: "continuous", parent: "a", child: "b", axis: [0, 0, 1] },
    {
      name: "middle",
      type: "continuous",
      parent: "b",
      child: "c",
      axis: [0, 0, 1],
      origin: { xyz: [1, 0, 0] },
      mimic: { joint: "curl", multiplier: 0.5, offset: 0.2 },
    },
    {
      name: "end",
      type: "continuous",
      parent: "c",
      child: "d",
      axis: [0, 0, 1],
      origin: { xyz: [1, 0, 0] },
      mimic: { joint: "middle", multiplier: -3, offset: 0.1 },
    },
  ],
})

const aboutZ = (turn: number) => [0, 0, Math.sin(turn / 2), Math.cos(turn / 2)] as const

describe("Kinematics.forward", () => {
  it.effect("places links behind continuous, revolute, prismatic, fixed and mimic joints", () =>
    Effect.gen(function* () {
      const poses = yield* Kinematics.forward(crane, { reach: 2, luff: Math.PI / 2, slew: Math.PI / 2 })
      assert.isBelow(gap(poses.hook!.position, [0, 0.5, 4]), 1e-12)
      assert.isBelow(gap(poses.weight!.position, [0, 0, 0.75]), 1e-12)
      assert.isBelow(angle(poses.hook!.quaternion, [0.5, -0.5, 0.5, 0.5]), 1e-12)
    }),
  )

  it.effect("follows a mimic of a mimic, through whole turns too", () =>
    Effect.gen(function* () {
      for (const curl of [0.4, 2 * Math.PI, -100]) {
        const middle = 0.5 * curl + 0.2
        const { d } = yield* Kinematics.forward(finger, { curl })
        assert.isBelow(angle(d.quaternion, aboutZ(curl + middle - 3 * middle + 0.1)), 1e-12)
      }
    }),
  )

  it.effect("puts a joint left out at 0, even outside its limits", () =>
    Effect.gen(function* () {
      assert.deepStrictEqual((yield* Kinematics.forward(crane)).hook, {
        position: [0, 0, 1.5],
        quaternion: [0, 0, 0, 1],
      })
    }),
  )

  it.effect("keeps planar and floating joints at their origin", () =>
    Effect.gen(function* () {
      const model = RobotModel.make({
        name: "drone",
        links: ["world", "cart", "body"],
        joints: [
          { name: "drive", type: "planar", parent: "world", child: "cart", origin: { xyz: [1, 0, 0] } },
          { name: "fly", type: "floating", parent: "cart", child: "body", origin: { xyz: [0, 0, 2] } },
        ],
      })
      assert.deepStrictEqual((yield* Kinematics.forward(model)).body.position, [1, 0, 2])
    }),
  )

  it.effect("treats __proto__ and constructor as names like any other", () =>
    Effect.gen(function* () {
      const model = RobotModel.make({
        name: "odd",
        links: ["constructor", "__proto__"],
        joints: [
          {
            name: "__proto__",
            type: "prismatic",
            parent: "constructor",
            child: "__proto__",
            limits: { lower: 0, upper: 2 },
          },
        ],
      })
      const positions = yield* Kinematics.inverse(model, "__proto__", { position: [1, 0, 0] })
      const poses = Object.entries(yield* Kinematics.forward(model, positions))
      assert.deepStrictEqual(
        poses.map(([name, { position }]) => [name, position[0].toFixed(4)]),
        [
          ["constructor", "0.0000"],
          ["__proto__", "1.0000"],
        ],
      )
    }),
  )

  it.effect.each([
    [{ boom: 1 }, 'Joint "boom" does not exist. The actuated joints of "grúa" are: "slew", "luff", "reach".'],
    [{ balance: 1 }, 'Joint "balance" mimics "reach".'],
    [{ rope: 1 }, 'Joint "rope" is fixed.'],
    [{ luff: NaN }, 'Joint "luff" cannot be at NaN'],
  ] as const)("refuses %o", ([positions, message]) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Kinematics.forward(crane, positions))
      assert.strictEqual(error._tag, "invalid_kinematics_input")
      assert.include(error.message, message)
    }),
  )
})

describe("Kinematics.jacobian", () => {
  const cases: Array<[string, RobotModel.RobotModel]> = [
    [tip, arm],
    ["hook", crane],
    ["weight", crane],
    ["d", finger],
    ["a", finger],
  ]
  it.effect.each(cases)("is the derivative of the pose of %s", ([link, model]) =>
    Effect.gen(function* () {
      const positions = randomPositions(model, seeded(5))
      const rows = yield* Kinematics.jacobian(model, link, positions)
      assert.deepStrictEqual(
        rows.map((row) => row.length),
        Array(6).fill(model.actuated.length),
      )
      const {
        position,
        quaternion: [x, y, z, w],
      } = (yield* Kinematics.forward(model, positions))[link]!
      for (const [column, { name }] of model.actuated.entries()) {
        const h = 1e-7
        const moved = (yield* Kinematics.forward(model, { ...positions, [name]: positions[name]! + h }))[link]!
        const [i, j, k, s] = moved.quaternion
        const turn = [w * i - s * x + y * k - z * j, w * j - s * y + z * i - x * k, w * k - s * z + x * j - y * i]
        const expected = [
          ...moved.position.map((p, axis) => (p - position[axis]!) / h),
          ...turn.map((t) => (2 * t) / h),
        ]
        assert.isBelow(
          gap(
            rows.map((row) => row[column]!),
            expected,
          ),
          1e-5,
          name,
        )
      }
    }),
  )
})

describe("Kinematics.inverse", () => {
  const cases: Array<[string, RobotModel.RobotModel]> = [
    [tip, arm],
    ["hook", crane],
    ["weight", crane],
    ["d", finger],
  ]
  it.effect.each(cases)("reaches 100 poses and positions of %s within limits", ([link, model]) =>
    Effect.gen(function* () {
      const random = seeded(11)
      for (let i = 0; i < 100; i++) {
        const target = (yield* Kinematics.forward(model, randomPositions(model, random)))[link]!
        const posed = yield* Kinematics.inverse(model, link, target)
        const placed = yield* Kinematics.inverse(model, link, { position: target.position })
        assert.isTrue(withinLimits(model, posed) && withinLimits(model, placed))
        assert.isTrue(reaches((yield* Kinematics.forward(model, posed))[link]!, target))
        assert.isBelow(gap((yield* Kinematics.forward(model, placed))[link]!.position, target.position), 1e-4)
      }
    }),
  )

  it.effect("answers with just the joints that move the link, and the same each time", () =>
    Effect.gen(function* () {
      const solve = Kinematics.inverse(arm, tip, { position: [-0.2, 0, 0.2] })
      const first = yield* solve
      assert.hasAllKeys(first, ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll"])
      assert.deepStrictEqual(yield* solve, first)
      // The closest try at a target out of reach depends on every restart.
      const miss = Effect.flip(Kinematics.inverse(arm, tip, { position: [0.3, 1, 0.2] }))
      assert.deepStrictEqual(yield* miss, yield* miss)
    }),
  )

  it.effect("stays near where it starts, without unwinding a continuous joint", () =>
    Effect.gen(function* () {
      const from = { slew: 20, luff: 0.3, reach: 2 }
      const { hook } = yield* Kinematics.forward(crane, { ...from, slew: 20.5 })
      const found = yield* Kinematics.inverse(crane, "hook", hook!, { from })
      assert.isBelow(gap([found.slew!, found.luff!, found.reach!], [20.5, 0.3, 2]), 1e-4)
    }),
  )

  it.effect("answers within limits from a start outside them, for a quaternion of any length", () =>
    Effect.gen(function* () {
      const target = { position: [1, 0, 1.5], quaternion: [0, 0, 0, -7] } as const
      const found = yield* Kinematics.inverse(crane, "hook", target, { from: { reach: 0.99999 } })
      assert.deepStrictEqual(found, { slew: 0, luff: 0, reach: 1 })
    }),
  )

  it.effect("says how far off a target beyond a limit is", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Kinematics.inverse(crane, "trolley", { position: [5, 0, 2] }))
      assert(error._tag === "unreachable")
      assert.closeTo(error.distance, 2, 1e-6)
      assert.include(
        error.message,
        'Link "trolley" cannot reach [5, 0, 2] within the joint limits: the closest try was 2.00 m off.',
      )
    }),
  )

  it.effect("gives up orientation, not position, where the tolerances say so", () =>
    Effect.gen(function* () {
      // Five joints cannot turn the gripper sideways out of the plane of the arm.
      const target = { position: [0.25, 0, 0.1], quaternion: [0, Math.cos(0.05), Math.sin(0.05), 0] } as const
      assert.strictEqual((yield* Effect.flip(Kinematics.inverse(arm, tip, target)))._tag, "unreachable")
      const found = yield* Kinematics.inverse(arm, tip, target, { orientationTolerance: 0.2 })
      const pose = (yield* Kinematics.forward(arm, found))[tip]
      assert.isBelow(gap(pose.position, target.position), 1e-4)
      assert.isBelow(angle(pose.quaternion, target.quaternion), 0.2)
    }),
  )

  it.effect("can reach only where it is with a link that nothing moves", () =>
    Effect.gen(function* () {
      assert.deepStrictEqual(yield* Kinematics.inverse(arm, "base_link", { position: [0, 0, 0] }), {})
      const error = yield* Effect.flip(Kinematics.inverse(arm, "base_link", { position: [0, 0, 1] }))
      assert.strictEqual(error._tag, "unreachable")
    }),
  )

  const position = [1, 0, 1] as const
  it.effect.each([
    ['Link "claw" does not exist', Kinematics.inverse(crane, "claw", { position })],
    ['got NaN at ["target"]["position"][2]', Kinematics.inverse(crane, "hook", { position: [0, 0, NaN] })],
    ["a quaternion that is not zero", Kinematics.inverse(crane, "hook", { position, quaternion: [0, 0, 0, 0] })],
    ['got 0 at ["positionTolerance"]', Kinematics.inverse(crane, "hook", { position }, { positionTolerance: 0 })],
    ['"luff" cannot be at Infinity', Kinematics.inverse(crane, "hook", { position }, { from: { luff: Infinity } })],
  ] as const)("refuses bad input with: %s", ([message, solve]) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(solve)
      assert.strictEqual(error._tag, "invalid_kinematics_input")
      assert.include(error.message, message)
    }),
  )
})
