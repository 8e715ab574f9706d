// Vectors and unit quaternions. These index their arguments, which is several times as fast as destructuring them.
import type { Quaternion } from "./Kinematics.ts"
import type { Vector3 } from "./RobotModel.ts"

export const clamp = (value: number, lower: number, upper: number): number => Math.min(Math.max(value, lower), upper)

export const norm = (v: Vector3): number => Math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])

export const subtract = (a: Vector3, b: Vector3): Vector3 => [a[0] - b[0], a[1] - b[1], a[2] - b[2]]

export const cross = (a: Vector3, b: Vector3): Vector3 => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
]

export const multiply = (a: Quaternion, b: Quaternion): Quaternion => [
  a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
  a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
  a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
  a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
]

export const rotate = (q: Quaternion, v: Vector3): Vector3 => {
  const x = 2 * (q[1] * v[2] - q[2] * v[1])
  const y = 2 * (q[2] * v[0] - q[0] * v[2])
  const z = 2 * (q[0] * v[1] - q[1] * v[0])
  return [
    v[0] + q[3] * x + q[1] * z - q[2] * y,
    v[1] + q[3] * y + q[2] * x - q[0] * z,
    v[2] + q[3] * z + q[0] * y - q[1] * x,
  ]
}

/** The shortest turn that takes `from` to `to`, as its axis times its angle. */
export const turnBetween = (from: Quaternion, to: Quaternion): Vector3 => {
  const q = multiply(to, [-from[0], -from[1], -from[2], from[3]])
  const sine = norm([q[0], q[1], q[2]])
  const scale = sine === 0 ? 0 : ((q[3] < 0 ? -2 : 2) * Math.atan2(sine, Math.abs(q[3]))) / sine
  return [q[0] * scale, q[1] * scale, q[2] * scale]
}

export const fromRpy = ([roll, pitch, yaw]: Vector3): Quaternion =>
  multiply(
    [0, 0, Math.sin(yaw / 2), Math.cos(yaw / 2)],
    multiply([0, Math.sin(pitch / 2), 0, Math.cos(pitch / 2)], [Math.sin(roll / 2), 0, 0, Math.cos(roll / 2)]),
  )

/** Works from half sums and differences, which stay exact at a pitch of 90°. The quaternion may have any length. */
export const toRpy = ([x, y, z, w]: Quaternion): Vector3 => {
  const sum = Math.atan2(x + z, w - y)
  const difference = Math.atan2(x - z, w + y)
  const pitch = 2 * Math.atan2(Math.hypot(x - z, w + y), Math.hypot(x + z, w - y)) - Math.PI / 2
  return [sum + difference, pitch, sum - difference]
}

/** `Math.tan`, but faster up to π/4, where eight terms of Lambert's continued fraction are within 1e-15 of it. */
export const tangent = (x: number): number => {
  if (Math.abs(x) > Math.PI / 4) return Math.tan(x)
  const s = x * x
  return (x * (2027025 - s * (270270 - s * (6930 - s * 36)))) / (2027025 - s * (945945 - s * (51975 - s * (630 - s))))
}
