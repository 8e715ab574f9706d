import { readFileSync } from "node:fs"
import { join } from "node:path"
import type { Kinematics, RobotModel } from "effect-jido/robot"

export const corpus = process.env.TEST_CORPUS

export const readCorpus = (file: string) => readFileSync(join(corpus!, "urdf", file))

/** Numbers from 0 to 1 that are the same on every run. */
export const seeded = (seed: number) => () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32

export const randomPositions = (model: RobotModel.RobotModel, random: () => number): RobotModel.Positions =>
  Object.fromEntries(
    model.actuated.map(({ name, limits: { lower = -Math.PI, upper = Math.PI } }) => [
      name,
      lower + random() * (upper - lower),
    ]),
  )

export const withinLimits = (model: RobotModel.RobotModel, positions: Partial<RobotModel.Positions>) =>
  Object.entries(positions).every(([name, value]) => {
    const { lower = -Infinity, upper = Infinity } = model.actuated.find((joint) => joint.name === name)!.limits
    return lower <= value! && value! <= upper
  })

/** The distance between two vectors. */
export const gap = (a: ReadonlyArray<number>, b: ReadonlyArray<number>) => Math.hypot(...a.map((x, i) => x - b[i]!))

/** The angle between two orientations. */
export const angle = (a: Kinematics.Quaternion, b: Kinematics.Quaternion) =>
  4 *
  Math.asin(
    Math.min(
      gap(a, b),
      gap(
        a,
        b.map((x) => -x),
      ),
    ) / 2,
  )

/** Whether a pose is within 0.1 mm and 1 mrad of another. */
export const reaches = (a: Kinematics.Pose, b: Kinematics.Pose) =>
  gap(a.position, b.position) <= 1e-4 && angle(a.quaternion, b.quaternion) <= 1e-3
