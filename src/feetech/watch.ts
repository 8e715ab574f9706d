import * as Duration from "effect/Duration"
import type { Fault } from "../robot/Driver.ts"
import { label, stepsPerRadian } from "./joints.ts"
import { type Goal, holdAt, type Observed, statusFault } from "./power.ts"

// In steps: less than this is encoder jitter, not progress.
const leastProgress = 4

/**
 * Makes a function that looks at one joint on each cycle, and returns a fault in the cycle where it appears. `goals` is
 * empty while disarmed. A stalled joint's goal is set to where it stands, so that the servo stops pushing.
 */
export const makeWatch = (
  stallTimeout: Duration.Duration,
): ((joint: Observed, goals: Map<number, Goal>) => Fault | undefined) => {
  const patience = Duration.toMillis(stallTimeout)
  const statuses = new Map<number, number>()
  const lagging = new Map<number, { readonly since: number; readonly position: number }>()

  const isStalled = ({ id, state, stallTolerance }: Observed, goal: Goal | undefined) => {
    const mark = lagging.get(id)
    if (!goal || Math.abs(goal.position - state.position) <= stallTolerance) lagging.delete(id)
    else if (mark && (state.position - mark.position) * Math.sign(goal.position - state.position) < leastProgress) {
      return state.at - mark.since >= patience
    } else lagging.set(id, { since: state.at, position: state.position })
    return false
  }

  return (joint, goals) => {
    const { id, name, state } = joint
    const goal = goals.get(id)
    const raised = state.status & ~(statuses.get(id) ?? 0)
    statuses.set(id, state.status)

    // A servo that restarted or shut itself down must get no further goal: one could power it again.
    if (goal && state.torque !== 1) {
      const reason = state.status
        ? statusFault(joint)
        : `Joint ${label(joint)} lost its torque, as a servo does when it restarts. Check the power supply.`
      return { joint: name, reason, fatal: true }
    }
    if (raised) return { joint: name, reason: statusFault(joint) }
    if (!isStalled(joint, goal) || !goal) return undefined
    goals.set(id, holdAt(joint, state.position))
    const gap = (Math.abs(goal.position - state.position) / stepsPerRadian).toFixed(2)
    return { joint: name, reason: `Joint ${label(joint)} stalled ${gap} rad short of its goal. Check what blocks it.` }
  }
}
