import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import * as Schema from "effect/Schema"
import { InvalidKinematicsInput, Unreachable } from "./errors.ts"
import { explain, list, quote, strictly } from "./messages.ts"
import type { Positions, RobotModel, Vector3 } from "./RobotModel.ts"
import { type Attempt, makeSolver, variablesOf } from "./solver.ts"
import { chainTo, placeAll, placeChain, type Segment, treeOf, writeJacobian } from "./tree.ts"

/** A rotation, as `[x, y, z, w]` of unit length. */
export type Quaternion = readonly [number, number, number, number]

/** Where a link is, in the root link's frame. */
export interface Pose {
  readonly position: Vector3
  readonly quaternion: Quaternion
}

/** Where a link should be. Without a quaternion, any orientation will do. */
export interface Target {
  readonly position: Vector3
  readonly quaternion?: Quaternion | undefined
}

// Far beyond any robot, and far from where a square would overflow.
const Coordinate = Schema.Finite.check(Schema.isBetween({ minimum: -1e9, maximum: 1e9 }))

/** The schema of a target, for a command's goal. Its quaternion may have any length but zero. */
export const Target: Schema.Codec<Target> = Schema.Struct({
  position: Schema.Tuple([Coordinate, Coordinate, Coordinate]),
  quaternion: Schema.optional(
    Schema.Tuple([Coordinate, Coordinate, Coordinate, Coordinate]).check(
      Schema.makeFilter((quaternion) => Math.hypot(...quaternion) > 0, { expected: "a quaternion that is not zero" }),
    ),
  ),
})

/** Settings for `inverse`. */
export interface InverseOptions<JointName extends string = string> {
  /** Where the search starts, usually where the robot is. A joint left out starts at home. */
  readonly from?: Partial<Positions<JointName>> | undefined
  /** In metres; 0.0001 by default. */
  readonly positionTolerance?: number | undefined
  /** In radians; 0.001 by default. */
  readonly orientationTolerance?: number | undefined
}

const maxAttempts = 200
const attemptsPerYield = 20

const Tolerance = Schema.Finite.check(Schema.isGreaterThan(0))
const decodeRequest = Schema.decodeEffect(
  Schema.Struct({ target: Target, positionTolerance: Tolerance, orientationTolerance: Tolerance }),
  strictly,
)

const invalid = (message: string) => new InvalidKinematicsInput({ message })

const notActuated = (model: RobotModel, name: string) => {
  const joint = model.joints.find((joint) => joint.name === name)
  const fault = !joint ? "does not exist" : joint.mimic ? `mimics ${quote(joint.mimic.joint)}` : `is ${joint.type}`
  const names = list(model.actuated.map(({ name }) => name)) || "none"
  return invalid(`Joint ${quote(name)} ${fault}. The actuated joints of ${quote(model.name)} are: ${names}.`)
}

/** Checks named positions, and lays them over `defaults` in the order of the actuated joints. */
const toValues = (
  model: RobotModel,
  positions: Partial<Positions>,
  defaults: ReadonlyArray<number>,
): Array<number> | InvalidKinematicsInput => {
  if (typeof positions !== "object" || positions === null) {
    return invalid(`Positions are numbers by joint name, not ${Formatter.format(positions)}.`)
  }
  const values = defaults.slice()
  let index = -1
  for (const name in positions) {
    const value = positions[name]
    // Positions mostly come in the model's order, which saves the look-up.
    index = model.actuated[index + 1]?.name === name ? index + 1 : (treeOf(model).joints.get(name) ?? -1)
    if (index < 0) return notActuated(model, name)
    if (value === undefined) continue
    if (!Number.isFinite(value)) {
      return invalid(`Joint ${quote(name)} cannot be at ${Formatter.format(value)}: give a finite number.`)
    }
    values[index] = value
  }
  return values
}

const toChain = (model: RobotModel, link: string): Effect.Effect<Array<Segment>, InvalidKinematicsInput> => {
  const tree = treeOf(model)
  const index = tree.links.get(link)
  if (index !== undefined) return Effect.succeed(chainTo(tree, index))
  // Tips first, as they are the links that get asked for.
  const names = list(model.links.map(({ name }) => name).reverse())
  return Effect.fail(
    invalid(`Link ${Formatter.format(link)} does not exist. The links of ${quote(model.name)} are: ${names}.`),
  )
}

/**
 * The pose of every link. A joint left out is at 0, and limits are not applied.
 *
 * @example
 * const { gripper_frame_link } = yield* Kinematics.forward(So101.model, { shoulder_pan: 0.5 })
 */
export const forward = <JointName extends string, LinkName extends string>(
  model: RobotModel<JointName, LinkName>,
  positions: Partial<Positions<NoInfer<JointName>>> = {},
): Effect.Effect<{ readonly [Name in LinkName]: Pose }, InvalidKinematicsInput> => {
  // Not suspended: this is a pure function of its arguments, and suspending would add a sixth to its time.
  const tree = treeOf(model)
  const values = toValues(model, positions, tree.zeros)
  // The tree's keys are the model's link names.
  return Array.isArray(values) ? Effect.succeed(placeAll(tree, values) as Record<LinkName, Pose>) : Effect.fail(values)
}

/**
 * The geometric Jacobian at a link's origin, in the root frame: six rows (linear x, y, z, then angular x, y, z), with
 * a column for each of `model.actuated`. A joint left out is at 0.
 */
export const jacobian: <JointName extends string, LinkName extends string>(
  model: RobotModel<JointName, LinkName>,
  link: NoInfer<LinkName>,
  positions?: Partial<Positions<NoInfer<JointName>>>,
) => Effect.Effect<ReadonlyArray<ReadonlyArray<number>>, InvalidKinematicsInput> = Effect.fnUntraced(function* (
  model: RobotModel,
  link: string,
  positions: Partial<Positions> = {},
) {
  const chain = yield* toChain(model, link)
  const values = toValues(model, positions, treeOf(model).zeros)
  if (!Array.isArray(values)) return yield* values
  const columns = Array.from({ length: 6 * values.length }, () => 0)
  writeJacobian(columns, chain, placeChain(chain, values))
  return Array.from({ length: 6 }, (_, row) => values.map((_, column) => columns[6 * column + row]!))
})

const normalize = ({ position, quaternion: q }: Target): Target => {
  const length = q ? Math.hypot(...q) : 1
  return { position, quaternion: q && [q[0] / length, q[1] / length, q[2] / length, q[3] / length] }
}

const unreachable = (link: string, { position, quaternion }: Target, { distance, angle }: Attempt) => {
  const goal = `[${position.join(", ")}]${quaternion ? " in that orientation" : ""}`
  const miss = `${distance.toPrecision(3)} m${quaternion ? ` and ${angle.toPrecision(3)} rad` : ""}`
  const wayOut = quaternion ? "Move the target, or leave out its quaternion" : "Move the target"
  const message = `Link ${quote(link)} cannot reach ${goal} within the joint limits: the closest try was ${miss} off. ${wayOut}.`
  return new Unreachable({ link, distance, angle, message })
}

/**
 * Finds positions, within limits, that put a link at a target. The result has just the joints that move that link.
 * The same arguments always give the same result.
 *
 * @example
 * const goal = yield* Kinematics.inverse(So101.model, "gripper_frame_link", { position: [0.25, 0.1, 0.05] })
 */
export const inverse = <JointName extends string, LinkName extends string>(
  model: RobotModel<JointName, LinkName>,
  link: NoInfer<LinkName>,
  target: Target,
  options: InverseOptions<NoInfer<JointName>> = {},
): Effect.Effect<Partial<Positions<JointName>>, InvalidKinematicsInput | Unreachable> =>
  Effect.gen(function* () {
    const { positionTolerance = 1e-4, orientationTolerance = 1e-3 } = options
    const request = yield* decodeRequest({ target, positionTolerance, orientationTolerance }).pipe(
      Effect.mapError((error) => invalid(`Cannot solve for link ${Formatter.format(link)}: ${explain(error)}.`)),
    )
    const chain = yield* toChain(model, link)
    const from = toValues(model, options.from ?? {}, treeOf(model).home)
    if (!Array.isArray(from)) return yield* from
    const variables = variablesOf(chain, model.actuated)
    const attempt = makeSolver({ ...request, target: normalize(request.target), chain, variables, from })

    let best = attempt()
    for (let attempts = 1; best.miss > 1 && attempts < maxAttempts; attempts++) {
      // A long search must not make a control loop late.
      if (attempts % attemptsPerYield === 0) yield* Effect.yieldNow
      const next = attempt()
      if (next.miss < best.miss) best = next
    }
    if (best.miss > 1) return yield* unreachable(link, target, best)

    const entries = variables.map(({ index }) => [model.actuated[index]!.name, best.values[index]!] as const)
    // `fromEntries` forgets that its keys are joint names.
    return Object.fromEntries(entries) as Partial<Positions<JointName>>
  })
