import * as RobotModel from "./RobotModel.ts"

/** The arm's six servos, from the base to the jaw. */
export type JointName = "shoulder_pan" | "shoulder_lift" | "elbow_flex" | "wrist_flex" | "wrist_roll" | "gripper"

/** The arm's links. `gripper_frame_link` is the point between the fingertips. */
export type LinkName =
  | "base_link"
  | "shoulder_link"
  | "upper_arm_link"
  | "lower_arm_link"
  | "wrist_link"
  | "gripper_link"
  | "gripper_frame_link"
  | "moving_jaw_so101_v1_link"

// The published description rounds its angles, and poses agree with it only if these do too.
const quarterTurn = 1.5708
const halfTurn = 3.14159

// Velocity and effort are as published. No acceleration is: this one takes 0.63 s over a radian.
const servo = (lower: number, upper: number) =>
  ({ type: "revolute", axis: [0, 0, 1], limits: { lower, upper, velocity: 10, acceleration: 10, effort: 10 } }) as const

// Boxes stand in for the printed parts and the servos, for drawing only.
const box = (color: RobotModel.Visual["color"]) => (size: RobotModel.Vector3, xyz: RobotModel.Vector3) =>
  ({ geometry: { type: "box", size }, origin: { xyz }, color }) as const
const printed = box([1, 0.82, 0.12, 1])
const motor = box([0.1, 0.1, 0.1, 1])

/** The SO-101 follower arm, with the dimensions and limits that TheRobotStudio publishes. Zero is mid-range. */
export const model: RobotModel.RobotModel<JointName, LinkName> = RobotModel.make({
  name: "so101",
  links: [
    {
      name: "base_link",
      visuals: [printed([0.087, 0.1, 0.024], [0.02, 0, 0.012]), motor([0.045, 0.025, 0.038], [0.0263, 0, 0.0437])],
    },
    {
      name: "shoulder_link",
      visuals: [
        printed([0.06, 0.046, 0.018], [-0.017, 0, -0.009]),
        motor([0.025, 0.036, 0.045], [-0.0304, 0, -0.0417]),
      ],
    },
    {
      name: "upper_arm_link",
      visuals: [
        printed([0.11, 0.024, 0.046], [-0.045, 0, 0.0185]),
        motor([0.025, 0.045, 0.036], [-0.1126, -0.0155, 0.0187]),
      ],
    },
    {
      name: "lower_arm_link",
      visuals: [
        printed([0.11, 0.024, 0.046], [-0.045, 0, 0.0185]),
        motor([0.045, 0.025, 0.036], [-0.1224, 0.0052, 0.0187]),
      ],
    },
    {
      name: "wrist_link",
      visuals: [
        printed([0.028, 0.034, 0.046], [0, -0.007, 0.0181]),
        motor([0.025, 0.036, 0.045], [0, -0.0424, 0.0306]),
      ],
    },
    {
      name: "gripper_link",
      visuals: [motor([0.045, 0.036, 0.025], [0.0077, 0, -0.0234]), printed([0.012, 0.024, 0.1], [-0.016, 0, -0.052])],
    },
    "gripper_frame_link",
    { name: "moving_jaw_so101_v1_link", visuals: [printed([0.01, 0.085, 0.02], [-0.005, -0.0375, 0.0189])] },
  ],
  joints: [
    {
      name: "shoulder_pan",
      parent: "base_link",
      child: "shoulder_link",
      origin: { xyz: [0.0388353, -8.97657e-9, 0.0624], rpy: [halfTurn, 0, -halfTurn] },
      ...servo(-1.91986, 1.91986),
    },
    {
      name: "shoulder_lift",
      parent: "shoulder_link",
      child: "upper_arm_link",
      origin: { xyz: [-0.0303992, -0.0182778, -0.0542], rpy: [-quarterTurn, -quarterTurn, 0] },
      ...servo(-1.74533, 1.74533),
    },
    {
      name: "elbow_flex",
      parent: "upper_arm_link",
      child: "lower_arm_link",
      origin: { xyz: [-0.11257, -0.028, 0], rpy: [0, 0, quarterTurn] },
      ...servo(-1.69, 1.69),
    },
    {
      name: "wrist_flex",
      parent: "lower_arm_link",
      child: "wrist_link",
      origin: { xyz: [-0.1349, 0.0052, 0], rpy: [0, 0, -quarterTurn] },
      ...servo(-1.65806, 1.65806),
    },
    {
      name: "wrist_roll",
      parent: "wrist_link",
      child: "gripper_link",
      origin: { xyz: [0, -0.0611, 0.0181], rpy: [quarterTurn, 0.0486795, halfTurn] },
      ...servo(-2.74385, 2.84121),
    },
    {
      name: "gripper_frame_joint",
      type: "fixed",
      parent: "gripper_link",
      child: "gripper_frame_link",
      origin: { xyz: [-0.0079, -0.000218121, -0.0981274], rpy: [0, halfTurn, 0] },
    },
    {
      name: "gripper",
      parent: "gripper_link",
      child: "moving_jaw_so101_v1_link",
      origin: { xyz: [0.0202, 0.0188, -0.0234], rpy: [quarterTurn, -5.24284e-8, 0] },
      ...servo(-0.174533, 1.74533),
    },
  ],
})
