// A model prepared for arithmetic: names become indices and angles become quaternions, once.
import { driverOf } from "./build.ts"
import type { Pose, Quaternion } from "./Kinematics.ts"
import { isMovable } from "./parts.ts"
import type { RobotModel, Vector3 } from "./RobotModel.ts"
import { cross, fromRpy, multiply, norm, rotate, subtract, tangent } from "./spatial.ts"

/** A vector or a quaternion. Fields are faster to read than the elements of an array. */
interface Fields {
  readonly x: number
  readonly y: number
  readonly z: number
  readonly w: number
}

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
  readonly shift: Fields
  readonly rotation: Fields
  /** The axis in the parent's frame: sliding by `d` gives the shift `shift + d * slide`. */
  readonly slide: Fields
  /** The rotation after a half turn: turning by `a` gives `cos(a / 2) * rotation + sin(a / 2) * halfTurned`. */
  readonly halfTurned: Fields
  /** Whether the link always has its parent's position, or orientation. */
  readonly keepsPosition: boolean
  readonly keepsOrientation: boolean
}

export interface Tree {
  readonly root: string
  readonly segments: ReadonlyArray<Segment>
  /** Each link's index in the model's links, and each actuated joint's in `values`. */
  readonly links: ReadonlyMap<string, number>
  readonly joints: ReadonlyMap<string, number>
  readonly zeros: ReadonlyArray<number>
  readonly home: ReadonlyArray<number>
  /** Has a key for every link. Filling a copy is faster than adding keys, and safe for a link named `__proto__`. */
  readonly blankPoses: Readonly<Record<string, Pose>>
}

// V8 keeps whole numbers and fractions in different kinds of array, and code that meets both kinds is slower. Arrays
// from one literal share a kind, so every pose is made by these two, the root's included.
const toVector = (x: number, y: number, z: number): Vector3 => [x, y, z]
const toQuaternion = (x: number, y: number, z: number, w: number): Quaternion => [x, y, z, w]

const rootPose = (): Pose => ({ position: toVector(0, 0, 0), quaternion: toQuaternion(0, 0, 0, 1) })

const toFields = ([x, y, z, w = 0]: Vector3 | Quaternion): Fields => ({ x, y, z, w })

const prepare = (model: RobotModel): Tree => {
  const links = new Map(model.links.map(({ name }, index) => [name, index]))
  const joints = new Map(model.actuated.map(({ name }, index) => [name, index]))
  const named = new Map(model.joints.map((joint) => [joint.name, joint]))
  const segments = model.joints.map((joint): Segment => {
    const { type, axis, origin } = joint
    const { joint: driver, multiplier, offset } = driverOf(joint, named)
    const motion = !isMovable(type) ? "none" : type === "prismatic" ? "slides" : "turns"
    const rotation = fromRpy(origin.rpy)
    return {
      link: joint.child,
      parent: links.get(joint.parent)!,
      motion,
      driver: joints.get(driver) ?? -1,
      multiplier,
      offset,
      axis,
      shift: toFields(origin.xyz),
      rotation: toFields(rotation),
      slide: toFields(rotate(rotation, axis)),
      halfTurned: toFields(multiply(rotation, [...axis, 0])),
      keepsPosition: motion !== "slides" && norm(origin.xyz) === 0,
      keepsOrientation: motion !== "turns" && norm(origin.rpy) === 0,
    }
  })
  return {
    root: model.root,
    segments,
    links,
    joints,
    // -0 counts as a fraction, so a copy takes positions without changing its kind.
    zeros: model.actuated.map(() => -0),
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

// The next two spell out `rotate` and `multiply`: arrays between the steps would cost more than the arithmetic, and
// so would the iterator behind `const [x, y] = array`.

const shifted = (parent: Pose, { shift, slide }: Segment, travel: number): Vector3 => {
  const { 0: px, 1: py, 2: pz } = parent.position
  const { 0: qx, 1: qy, 2: qz, 3: qw } = parent.quaternion
  const x = shift.x + travel * slide.x
  const y = shift.y + travel * slide.y
  const z = shift.z + travel * slide.z
  const u = 2 * (qy * z - qz * y)
  const v = 2 * (qz * x - qx * z)
  const w = 2 * (qx * y - qy * x)
  return toVector(
    px + x + qw * u + qy * w - qz * v,
    py + y + qw * v + qz * u - qx * w,
    pz + z + qw * w + qx * v - qy * u,
  )
}

const turned = (parent: Pose, { rotation, halfTurned }: Segment, angle: number): Quaternion => {
  const { 0: qx, 1: qy, 2: qz, 3: qw } = parent.quaternion
  // One tangent gives both the sine and the cosine of half the angle, in less time than asking for each.
  const tan = tangent(angle / 4)
  const scale = 2 / (1 + tan * tan)
  const cos = scale - 1
  const sin = scale * tan
  const x = cos * rotation.x + sin * halfTurned.x
  const y = cos * rotation.y + sin * halfTurned.y
  const z = cos * rotation.z + sin * halfTurned.z
  const w = cos * rotation.w + sin * halfTurned.w
  return toQuaternion(
    qw * x + qx * w + qy * z - qz * y,
    qw * y - qx * z + qy * w + qz * x,
    qw * z + qx * y - qy * x + qz * w,
    qw * w - qx * x - qy * y - qz * z,
  )
}

/** The pose of a segment's link, given its parent's. */
const place = (segment: Segment, parent: Pose, values: ReadonlyArray<number>): Pose => {
  const { motion } = segment
  const value = motion === "none" ? 0 : segment.multiplier * values[segment.driver]! + segment.offset
  return {
    position: segment.keepsPosition ? parent.position : shifted(parent, segment, motion === "slides" ? value : 0),
    quaternion: segment.keepsOrientation ? parent.quaternion : turned(parent, segment, motion === "turns" ? value : 0),
  }
}

/** The pose of every link, by name. */
export const placeAll = ({ root, segments, blankPoses }: Tree, values: ReadonlyArray<number>): Record<string, Pose> => {
  const named = { ...blankPoses }
  // oxlint-disable-next-line unicorn/no-new-array -- Sized once, as growing it would show in the time.
  const poses = new Array<Pose>(segments.length + 1)
  named[root] = poses[0] = rootPose()
  for (let i = 0; i < segments.length; i++) {
    const segment = segments[i]!
    named[segment.link] = poses[i + 1] = place(segment, poses[segment.parent]!, values)
  }
  return named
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
