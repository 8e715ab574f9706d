import { assert, describe, it } from "@effect/vitest"
import { So101 } from "effect-jido/robot"
import { planMove } from "../../src/kinematics/move.ts"
import { randomPositions, seeded } from "./support.ts"

const slide = (name: string, velocity: number, acceleration?: number) =>
  ({ name, type: "prismatic", limits: { velocity, acceleration } }) as const

describe("planMove", () => {
  it.each([
    { shape: "constant speed", joint: slide("x", 2), speed: 1, duration: 2, peak: 2 },
    { shape: "a trapezoid", joint: slide("x", 2, 4), speed: 1, duration: 2.5, peak: 2 },
    { shape: "a triangle", joint: slide("x", 10, 4), speed: 1, duration: 2, peak: 4 },
    { shape: "half speed", joint: slide("x", 2, 4), speed: 0.5, duration: 5, peak: 1 },
  ])("covers 4 m in $duration s at $shape", ({ joint, speed, duration, peak }) => {
    const move = planMove({ joints: [joint], from: { x: 1 }, to: { x: 5 }, speed })
    assert.strictEqual(move.duration, duration)
    assert.deepStrictEqual(move.sample(duration / 2), { positions: { x: 3 }, velocities: { x: peak } })
  })

  it("leaves out joints with no goal, and takes no time to stay put", () => {
    const move = planMove({ joints: [slide("x", 1, 1), slide("constructor", 1)], from: { x: 1 }, to: { x: 1 } })
    assert.strictEqual(move.duration, 0)
    assert.deepStrictEqual(move.sample(0), { positions: { x: 1 }, velocities: { x: 0 } })
  })

  it("keeps joints in step and within their limits, from exactly the start to exactly the goal", () => {
    const random = seeded(3)
    for (let round = 0; round < 100; round++) {
      const joints = So101.model.actuated.map(({ name }) => slide(name, 0.1 + 5 * random(), 0.1 + 20 * random()))
      const [from, to] = [randomPositions(So101.model, random), randomPositions(So101.model, random)]
      const { duration, sample } = planMove({ joints, from, to })
      assert.deepStrictEqual([sample(0).positions, sample(duration).positions], [from, to])
      const dt = duration / 50
      for (let i = 0; i <= 50; i++) {
        const [before, after] = [sample(i * dt), sample((i + 1) * dt)]
        const share = (name: string) => (after.positions[name]! - from[name]!) / (to[name]! - from[name]!)
        for (const { name, limits } of joints) {
          assert.closeTo(share(name), share("gripper"), 1e-9)
          assert.isAtMost(Math.abs(after.positions[name]! - before.positions[name]!) / dt, limits.velocity + 1e-9)
          assert.isAtMost(
            Math.abs(after.velocities[name]! - before.velocities[name]!) / dt,
            limits.acceleration! + 1e-9,
          )
        }
      }
    }
  })
})
