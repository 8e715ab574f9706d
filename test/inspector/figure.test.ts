import { Effect } from "effect"
import { Kinematics, RobotModel, So101, Urdf } from "effect-jido/robot"
import { readFileSync } from "node:fs"
import { Box3, Quaternion, Vector3 } from "three"
import { expect, it } from "vitest"
import { figureOf } from "../../src/inspector/page/figure.ts"

const crane = Effect.runSync(Urdf.parse(readFileSync(new URL("../kinematics/crane.urdf", import.meta.url))))

it.each<RobotModel.RobotModel>([So101.model, crane])(
  "draws each link of $name where forward kinematics has it",
  (model) => {
    const positions = model.actuated.map(({ name }, index) => [name, 0.2 + index / 7] as const)
    const poses = Effect.runSync(Kinematics.forward(model, Object.fromEntries(positions)))
    const figure = figureOf(model)
    figure.pose(positions.map(([, position]) => position))
    for (const { name } of model.links) {
      const [link, { position, quaternion }] = [figure.links.get(name)!, poses[name]!]
      expect(link.getWorldPosition(new Vector3()).distanceTo(new Vector3(...position))).toBeLessThan(1e-9)
      expect(link.getWorldQuaternion(new Quaternion()).angleTo(new Quaternion(...quaternion))).toBeLessThan(1e-6)
    }
  },
)

it("lays a cylinder along Z, and draws a bone where a link has only a mesh", () => {
  const sizeOf = (geometry: RobotModel.Geometry) => {
    const model = RobotModel.make({
      name: "post",
      links: [{ name: "base", visuals: [{ geometry }] }, "tip"],
      joints: [{ name: "weld", type: "fixed", parent: "base", child: "tip", origin: { xyz: [3, 0, 0] } }],
    })
    return new Box3().setFromObject(figureOf(model).root).getSize(new Vector3()).toArray().map(Math.round)
  }
  expect(sizeOf({ type: "cylinder", radius: 0.5, length: 4 })).toEqual([1, 1, 4])
  expect(sizeOf({ type: "mesh", filename: "base.stl" })).toEqual([3, 0, 0])
})
