import { assert, it } from "vitest"
import { runExample } from "./run.ts"

it.for([
  {
    name: "first",
    lines: [
      "Ran pan to 0.3 rad.",
      "The safety state is armed, and the robot is idle.",
      'motion_refused: Joint "shoulder_pan" cannot reach 3 rad: its limits are -1.91986 to 1.91986.',
      "The robot is disarmed.",
    ],
  },
  {
    name: "pubsub",
    lines: [
      "arm went from disarmed to armed",
      "  Stand clear.",
      "gripper reports: overheated",
      "arm went from armed to disarming",
      "arm went from disarming to disarmed",
      "grip.force is now 0.5",
      "Cached: disarmed, after an error at gripper",
    ],
  },
  {
    name: "workflow",
    lines: ["Placed at 0.35, 0, 0.2.", "Let go of the block.", 'The step "carry" failed: unreachable.'],
  },
  {
    name: "emit",
    lines: ["pick.completed at 0.2 rad", "pick.failed at 5 rad", "The supervisor heard: completed, failed"],
  },
  {
    name: "guard",
    lines: [
      "no robot: robot_not_specified",
      "robot in the params: safety_not_armed",
      "robot in the context: safety_not_armed",
      "gated, disarmed: safety_not_armed",
      "The conveyor starts.",
      "gated, armed: done",
      "guarded, armed: done",
    ],
  },
  {
    name: "wait",
    lines: [
      'Robot "arm" was still not "idle" after 50 ms. Give a longer timeout if it needs one.',
      "The robot is idle, and the cached safety state is armed.",
      "The agent answers while the arm moves.",
      "The robot is idle again.",
    ],
  },
])("runs robot-agent-$name", async ({ name, lines }) => {
  assert.deepStrictEqual((await runExample(`robot-agent-${name}.ts`)).trimEnd().split("\n"), lines)
})

it("keeps a fast sensor from flooding agents", async () => {
  const output = await runExample("robot-agent-throttle.ts")
  assert.match(output, /throttled agent saw [1-9] readings\.\nThe slow agent has [01] waiting.*\n.*elbow is at 0 rad/)
})
