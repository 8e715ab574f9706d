// Each joint's slider, measured value and plot.
import type { VNode } from "preact"
import { useEffect, useRef, useState } from "preact/hooks"
import type { ActuatedJoint } from "../../kinematics/RobotModel.ts"
import type { Failure, Outcome, RobotStatus } from "../protocol.ts"
import { ask } from "./connection.ts"
import { Failed, Panel, readOnlyHint } from "./parts.tsx"
import { plotMs, type RobotData, store } from "./store.ts"

type Quantity = "positions" | "velocities"
type Range = readonly [lower: number, upper: number]

/** Arrow keys make many small changes, which go as one move. */
const settleMs = 150

/** A continuous joint's slider covers the turn that the joint is in. */
const rangeOf = ({ limits }: ActuatedJoint, position: number): Range => {
  const middle = Math.round(position / (2 * Math.PI)) * 2 * Math.PI
  return [limits.lower ?? middle - Math.PI, limits.upper ?? middle + Math.PI]
}

const share = (value: number, [lower, upper]: Range): number =>
  upper > lower ? Math.max(0, Math.min(1, (value - lower) / (upper - lower))) : 0.5

const Plot = (props: {
  readonly label: string
  readonly points: ReadonlyArray<Range>
  readonly least: Range
}): VNode => {
  const { label, points, least } = props
  const values = points.map(([, value]) => value)
  const range: Range = [Math.min(least[0], ...values), Math.max(least[1], ...values)]
  const y = (value: number) => (97 - 94 * share(value, range)).toFixed(1)
  const now = points.at(-1)![0]
  const line = points.map(([at, value]) => `${(1000 - ((now - at) / plotMs) * 1000).toFixed(1)},${y(value)}`)
  return (
    <svg class="plot" role="img" aria-label={label} viewBox="0 0 1000 100" preserveAspectRatio="none">
      <title>{`${label}, from ${range[0].toFixed(2)} to ${range[1].toFixed(2)}`}</title>
      <line x1="0" x2="1000" y1={y(0)} y2={y(0)} />
      <polyline points={line.join(" ")} />
    </svg>
  )
}

const Joint = (props: {
  readonly joint: ActuatedJoint
  readonly index: number
  readonly samples: RobotData["samples"]
  readonly quantity: Quantity
  readonly enabled: boolean
  readonly move: (position: number) => Promise<void>
}): VNode => {
  const { joint, index, samples, quantity, enabled } = props
  const [goal, setGoal] = useState<{ readonly position: number; readonly range: Range }>()
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined)
  // A goal that has not gone yet must not go after a disarm, or after the view has closed.
  useEffect(() => {
    setGoal(undefined)
    return () => clearTimeout(timer.current)
  }, [enabled])
  const latest = samples.at(-1)!
  const measured = latest.positions[index]!
  const range = goal?.range ?? rangeOf(joint, measured)
  const unit = joint.type === "prismatic" ? "m" : "rad"
  const send = (position: number) => {
    clearTimeout(timer.current)
    const arrived = () => setGoal((last) => (last?.position === position ? undefined : last))
    timer.current = setTimeout(() => void props.move(position).then(arrived), settleMs)
  }
  // A browser rounds a slider's value, which can put its end a hair outside the limit.
  const read = ({ valueAsNumber }: HTMLInputElement) => Math.max(range[0], Math.min(range[1], valueAsNumber))
  return (
    <li class="joint">
      <span class="name" title={joint.name}>
        {joint.name}
      </span>
      <output aria-label={`${joint.name}, measured`} aria-live="off">
        {latest[quantity][index]!.toFixed(3).replace(/^-(0\.0+)$/, "$1")}{" "}
        <span class="dim">{quantity === "positions" ? unit : `${unit}/s`}</span>
      </output>
      <div class="slider" style={{ "--measured": share(measured, range) }}>
        <small>{range[0].toFixed(2)}</small>
        <span>
          <input
            type="range"
            aria-label={joint.name}
            min={range[0]}
            max={range[1]}
            step="any"
            disabled={!enabled}
            value={goal?.position ?? measured}
            onInput={({ currentTarget }) => setGoal({ position: read(currentTarget), range })}
            onChange={({ currentTarget }) => send(read(currentTarget))}
          />
        </span>
        <small>{range[1].toFixed(2)}</small>
      </div>
      <Plot
        label={`${joint.name} over the last ${plotMs / 1000} seconds`}
        points={samples.map((sample) => [sample.at, sample[quantity][index]!])}
        least={quantity === "positions" ? range : [-joint.limits.velocity / 20, joint.limits.velocity / 20]}
      />
    </li>
  )
}

export const Joints = ({ robot, status }: { readonly robot: RobotData; readonly status: RobotStatus }): VNode => {
  const { model, jogs } = robot.about
  const [quantity, setQuantity] = useState<Quantity>("positions")
  const [speed, setSpeed] = useState(0.25)
  const [failure, setFailure] = useState<Failure>()
  const enabled = store.canAct && jogs && status.safety === "armed"
  const latest = useRef<Promise<Outcome>>(undefined)
  const move = async (joint: string, position: number) => {
    setFailure(undefined)
    let awaited = (latest.current = ask({ _tag: "jog", robot: robot.id, positions: { [joint]: position }, speed }))
    let outcome = await awaited
    // A later move takes this one's goal over.
    while (awaited !== latest.current) outcome = await (awaited = latest.current)
    if ("error" in outcome && outcome.error.tag !== "command_cancelled")
      setFailure({ ...outcome.error, fields: undefined })
  }
  const hint = !store.control
    ? readOnlyHint
    : !jogs
      ? "Sliders move a robot that has Command.moveJoints among its commands."
      : status.safety === "armed"
        ? "Let go of a slider to move. ▲ is the measured position."
        : "Arm the robot to move it."
  const tools = (
    <div class="buttons">
      <select
        aria-label="Plot"
        value={quantity}
        onInput={({ currentTarget }) => setQuantity(currentTarget.value === "positions" ? "positions" : "velocities")}
      >
        <option value="positions">position</option>
        <option value="velocities">velocity</option>
      </select>
      <select
        aria-label="Speed of sliders"
        value={String(speed)}
        onInput={({ currentTarget }) => setSpeed(Number(currentTarget.value))}
      >
        {[0.02, 0.1, 0.25, 0.5, 1].map((one) => (
          <option value={String(one)}>{one * 100}% speed</option>
        ))}
      </select>
    </div>
  )
  return (
    <Panel title="Joints" tools={tools}>
      <ul class="joints">
        {model.actuated.map((joint, index) => (
          <Joint
            key={joint.name}
            {...{ joint, index, quantity, enabled }}
            samples={robot.samples}
            move={(position) => move(joint.name, position)}
          />
        ))}
      </ul>
      <div role="status">{failure ? <Failed error={failure} /> : <p class="dim hint">{hint}</p>}</div>
    </Panel>
  )
}
