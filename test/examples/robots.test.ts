import { assert, it } from "vitest"
import { runExample } from "./run.ts"

it.concurrent("disarms one of two robots, and the other goes on", async () => {
  const output = await runExample("two-robots.ts")
  assert.match(
    output,
    /ended with safety_disarmed\.\n {2}left: disarmed at (\S+) rad\n {2}right: executing.*\n.*arrived\.\n {2}left: disarmed at \1 rad\n {2}right: idle at 1\.50 rad/,
  )
})

it.concurrent("places a part, then puts one back", async () => {
  const output = await runExample("robot-workflow.ts")
  assert.include(output, "Placed. There is room for 0 more.")
  assert.include(
    output,
    '  swung to 0.1\n  swung to -0.1\n  jaw opened\nWorkflow "place" failed in step "check bin": The bin is full.',
  )
})

it.concurrent("disarms on a sensor's reading", async () => {
  const output = await runExample("robot-components.ts")
  assert.match(
    output,
    /"heater.step" is not valid.*\nThe heater is off\.\nsensor\/thermometer reads 80, above its limit of 70\.\nThe robot is disarmed\./,
  )
})
