import { Schema } from "effect"
import { Command, Robot, So101 } from "effect-jido/robot"

const Pan = Command.make("pan", {
  goal: { angle: Schema.Finite, speed: Schema.optional(Schema.Finite) },
  run: ({ angle, speed }, { joints }) => joints.moveTo({ shoulder_pan: angle }, { speed }),
})

export const Arm = Robot.make("arm", { model: So101.model, commands: [Pan] })

/** The same robot, left armed by a fault that is not fatal. */
export const Tolerant = Robot.make("tolerant", { model: So101.model, commands: [Pan], autoDisarmOnError: false })
