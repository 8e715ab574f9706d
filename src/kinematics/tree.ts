// A model prepared for arithmetic: names become indices and angles become quaternions, once.
import { driverOf } from "./build.ts"
import type { Pose, Quaternion } from "./Kinematics.ts"
import { isMovable } from "./parts.ts"
import type { RobotModel, Vector3 } from "./RobotModel.ts"
import { cross, fromRpy, multiply, rotate, subtract } from "./spatial.ts"

/** A joint and the link that it carries. */
export interface Segment {
  readonly link: string
  /** The parent's index in the model's links. */
  readonly parent: number
  readonly motion: "turns" | "slides" | "none"
  /** The joint's position is `multiplier * values[driver] + offset`. */
  readonly driver: number
  readonly multiplier: number
  readonly offset: number
  readonly axis: Vector3
  /** The origin. */
  readonly shift: Vector3
  readonly rotation: Quaternion
  /** The axis in the parent's frame: sliding by `d` gives the shift `shift + d * slide`. */
  readonly slide: Vector3
  /** The rotation after a half turn: turning by `a` gives `cos(a / 2) * rotation + sin(a / 2) * halfTurned`. */
  readonly halfTurned: Quaternion
}

export interface Tree {
  readonly segments: ReadonlyArray<Segment>
  /** Each link's index in the model's links, and each actuated joint's in `values`. */
  readonly links: ReadonlyMap<string, number>
  readonly joints: ReadonlyMap<string, number>
  readonly zeros: ReadonlyArray<number>
  readonly home: ReadonlyArray<number>
  /** Has a key for every link. Filling a copy is faster than adding keys, and safe for a link named `__proto__`. */
  readonly blankPoses: Readonly<Record<string, Pose>>
}

export const rootPose = (): Pose => ({ position: [0, 0, 0], quaternion: [0, 0, 0, 1] })

const prepare = (model: RobotModel): Tree => {
  const links = new Map(model.links.map(({ name }, index) => [name, index]))
  const joints = new Map(model.actuated.map(({ name }, index) => [name, index]))
  const named = new Map(model.joints.map((joint) => [joint.name, joint]))
  const segments = model.joints.map((joint): Segment => {
    const { type, axis, origin } = joint
    const { joint: driver, multiplier, offset } = driverOf(joint, named)
    const rotation = fromRpy(origin.rpy)
    return {
      link: joint.child,
      parent: links.get(joint.parent)!,
      motion: !isMovable(type) ? "none" : type === "prismatic" ? "slides" : "turns",
      driver: joints.get(driver) ?? -1,
      multiplier,
      offset,
      axis,
      shift: origin.xyz,
      rotation,
      slide: rotate(rotation, axis),
      halfTurned: multiply(rotation, [...axis, 0]),
    }
  })
  return {
    segments,
    links,
    joints,
    zeros: model.actuated.map(() => 0),
    home: model.actuated.map(({ name }) => model.home[name]!),
    blankPoses: Object.fromEntries(model.links.map(({ name }) => [name, rootPose()])),
  }
}

const prepared = new WeakMap<RobotModel, Tree>()

export const treeOf = (model: RobotModel): Tree => {
  let tree = prepared.get(model)
  if (!tree) prepared.set(model, (tree = prepare(model)))
  return tree
}

/** The segments from the root down to a link. */
export const chainTo = (tree: Tree, link: number): Array<Segment> => {
  const chain: Array<Segment> = []
  for (; link > 0; link = chain.at(-1)!.parent) chain.push(tree.segments[link - 1]!)
  return chain.reverse()
}

/** The pose of a segment's link, given its parent's. */
export const place = (segment: Segment, parent: Pose, values: ReadonlyArray<number>): Pose => {
  const { motion, shift, slide, rotation, halfTurned } = segment
  const value = motion === "none" ? 0 : segment.multiplier * values[segment.driver]! + segment.offset
  const travel = motion === "slides" ? value : 0
  const cos = motion === "turns" ? Math.cos(value / 2) : 1
  const sin = motion === "turns" ? Math.sin(value / 2) : 0
  const { position, quaternion } = parent
  const step = rotate(quaternion, [
    shift[0] + travel * slide[0],
    shift[1] + travel * slide[1],
    shift[2] + travel * slide[2],
  ])
  return {
    position: [position[0] + step[0], position[1] + step[1], position[2] + step[2]],
    quaternion: multiply(quaternion, [
      cos * rotation[0] + sin * halfTurned[0],
      cos * rotation[1] + sin * halfTurned[1],
      cos * rotation[2] + sin * halfTurned[2],
      cos * rotation[3] + sin * halfTurned[3],
    ]),
  }
}

/** The poses along a chain, from the root's to its last link's. */
export const placeChain = (chain: ReadonlyArray<Segment>, values: ReadonlyArray<number>): Array<Pose> => {
  const poses = [rootPose()]
  for (let i = 0; i < chain.length; i++) poses.push(place(chain[i]!, poses[i]!, values))
  return poses
}

/** Writes the Jacobian of a chain's last link: six numbers for each actuated joint, linear and then angular. */
export const writeJacobian = (out: Array<number>, chain: ReadonlyArray<Segment>, poses: ReadonlyArray<Pose>): void => {
  const tip = poses[chain.length]!.position
  out.fill(0)
  for (let i = 0; i < chain.length; i++) {
    const { motion, driver, multiplier, axis } = chain[i]!
    if (motion === "none") continue
    const { position, quaternion } = poses[i + 1]!
    const direction = rotate(quaternion, axis)
    const linear = motion === "turns" ? cross(direction, subtract(tip, position)) : direction
    for (let row = 0; row < 3; row++) {
      // Added, since a mimic joint shares its leader's column.
      out[6 * driver + row]! += multiplier * linear[row]!
      if (motion === "turns") out[6 * driver + 3 + row]! += multiplier * direction[row]!
    }
  }
}
