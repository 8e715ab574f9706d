import type { ActuatedJoint, Positions } from "./RobotModel.ts"
import { clamp } from "./spatial.ts"

/** A planned move. Times are in seconds. */
export interface Move {
  readonly duration: number
  /** Where the joints are at `time`: exactly `from` until 0, exactly `to` from `duration` on, and never outside them. */
  readonly sample: (time: number) => { readonly positions: Positions; readonly velocities: Positions }
}

/**
 * Plans the fastest move from rest to rest along a straight line in joint space, so that all joints start and arrive
 * together. It moves those of `joints` that `to` names. `speed`, above 0 and up to 1, slows the whole move in time.
 * The caller has checked the values, and `from` has every joint that moves.
 */
export const planMove = (options: {
  readonly joints: ReadonlyArray<ActuatedJoint>
  readonly from: Positions
  readonly to: Partial<Positions>
  readonly speed?: number | undefined
}): Move => {
  const { joints, from, to, speed = 1 } = options
  const legs = joints.flatMap(({ name, limits }) => {
    const end = Object.hasOwn(to, name) ? to[name] : undefined
    return end === undefined ? [] : [{ name, limits, start: from[name]!, end }]
  })

  // One trapezoid takes progress from 0 to 1. Its bounds are kept as reciprocals, which stay finite for tiny moves.
  let perVelocity = 0
  let perAcceleration = 0
  for (const { limits, start, end } of legs) {
    const distance = Math.abs(end - start)
    perVelocity = Math.max(perVelocity, distance / (limits.velocity * speed))
    perAcceleration = Math.max(perAcceleration, distance / ((limits.acceleration ?? Infinity) * speed ** 2))
  }
  // A short move must brake before it reaches full speed.
  const perPeak = Math.max(perVelocity, Math.sqrt(perAcceleration))
  const ramp = perPeak === 0 ? 0 : perAcceleration / perPeak
  const duration = perPeak + ramp

  const progressAt = (time: number): readonly [progress: number, rate: number] => {
    const left = duration - time
    if (left <= 0) return [1, 0]
    if (time <= 0) return [0, 0]
    if (time < ramp) return [time ** 2 / (2 * perAcceleration), time / perAcceleration]
    if (left < ramp) return [1 - left ** 2 / (2 * perAcceleration), left / perAcceleration]
    return [(time - ramp / 2) / perPeak, 1 / perPeak]
  }

  return {
    duration,
    sample: (time) => {
      const [progress, rate] = progressAt(time)
      return {
        positions: Object.fromEntries(legs.map(({ name, start, end }) => [name, between(start, end, progress)])),
        velocities: Object.fromEntries(
          legs.map(({ name, limits: { velocity }, start, end }) => [
            name,
            rate === 0 ? 0 : clamp((end - start) * rate, -velocity, velocity),
          ]),
        ),
      }
    },
  }
}

// Rounding must not carry a joint past a goal that lies on its limit.
const between = (start: number, end: number, progress: number): number =>
  progress === 1 ? end : clamp(start + (end - start) * progress, Math.min(start, end), Math.max(start, end))
