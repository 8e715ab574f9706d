import { Effect } from "effect"
import { Kinematics, RobotModel, So101, Urdf } from "effect-jido/robot"
import type { InvalidKinematicsInput, Unreachable } from "effect-jido/robot"
import { expectTypeOf } from "vitest"

const model = RobotModel.make({
  name: "turret",
  links: ["base", { name: "head", visuals: [{ geometry: { type: "sphere", radius: 1 } }] }, "twin", "eye"],
  joints: [
    { name: "pan", type: "continuous", parent: "base", child: "head" },
    { name: "copy", type: "continuous", parent: "base", child: "twin", mimic: { joint: "pan" } },
    { name: "mount", type: "fixed", parent: "head", child: "eye" },
  ],
  home: { pan: 1 },
})
expectTypeOf(model).toEqualTypeOf<RobotModel.RobotModel<"pan", "base" | "head" | "twin" | "eye">>()
expectTypeOf(model).toExtend<RobotModel.RobotModel>()
expectTypeOf(RobotModel.withLimits(model, { pan: { acceleration: 1 } })).toEqualTypeOf(model)
expectTypeOf(RobotModel.make({ name: "rock", links: ["body"], joints: [] }).root).toEqualTypeOf<"body">()

// @ts-expect-error The child is not a declared link.
RobotModel.make({ name: "r", links: ["a", "b"], joints: [{ name: "j", type: "fixed", parent: "a", child: "c" }] })
// @ts-expect-error A mimic joint is not actuated.
RobotModel.withLimits(model, { copy: { velocity: 1 } })

export const program = Effect.gen(function* () {
  const poses = yield* Kinematics.forward(So101.model, { shoulder_pan: 1 })
  expectTypeOf(poses.gripper_frame_link).toEqualTypeOf<Kinematics.Pose>()
  // @ts-expect-error No such joint.
  yield* Kinematics.forward(So101.model, { shoulder: 1 })
  // @ts-expect-error No such link.
  yield* Kinematics.jacobian(So101.model, "hand")
  // @ts-expect-error No such link.
  yield* Kinematics.inverse(So101.model, "hand", poses.base_link)

  const solve = Kinematics.inverse(model, "eye", poses.base_link)
  expectTypeOf<Effect.Error<typeof solve>>().toEqualTypeOf<InvalidKinematicsInput | Unreachable>()
  expectTypeOf(yield* solve).toEqualTypeOf<{ readonly pan?: number }>()

  const parsed = yield* Urdf.parse("")
  expectTypeOf(parsed).toEqualTypeOf<RobotModel.RobotModel<string, string>>()
  yield* Kinematics.forward(parsed, yield* Kinematics.inverse(parsed, "anything", poses.base_link))
})
