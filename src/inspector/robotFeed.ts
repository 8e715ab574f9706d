// What a robot does while a page is open.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Message from "../robot/Message.ts"
import type { Rig } from "./fleet.ts"
import { robotForms } from "./forms.ts"
import type { RobotAbout, RobotEvent, RobotUpdate, Sample } from "./protocol.ts"
import { clip, show, showFailure } from "./show.ts"

/** How many events are kept of commands, and as many again of the rest: busy commands must not push a fault out. */
const keptEvents = 50

const eventTypes = [Message.Transition, Message.HardwareError, Message.ComponentFailed, Message.CommandEvent]

const brief = (value: unknown): string => clip(JSON.stringify(show(value, 50)))

const why = (error: unknown): string =>
  Predicate.isObject(error) && !("message" in error) ? brief(error) : showFailure(error).message

const describe = (payload: (typeof eventTypes)[number]["Type"]): Omit<RobotEvent, "number" | "at"> | undefined => {
  switch (payload._tag) {
    case "transition":
      if (payload.kind !== "safety") return undefined
      return { kind: "safety", text: `${payload.from} → ${payload.to}`, failed: payload.to === "error" }
    case "hardware_error":
      return { kind: "fault", text: `${payload.path.join("/")}: ${why(payload.error)}`, failed: true }
    case "component_failed":
      return { kind: "fault", text: `${payload.component}: ${why(payload.error)}`, failed: true }
    case "command_event": {
      const { command, status, goal, error } = payload
      const detail = status === "started" ? brief(goal) : status === "failed" ? `(${why(error)})` : "{}"
      const text = `${command} ${status}${detail === "{}" ? "" : ` ${detail}`}`
      return { kind: "command", text, failed: status === "failed" }
    }
  }
}

export interface RobotLog {
  readonly since: (number: number) => ReadonlyArray<RobotEvent>
  readonly sample: Effect.Effect<Sample>
}

/** Listens to a robot until the Scope closes. */
export const logRobot = Effect.fnUntraced(function* ({
  robot,
  runtime,
  pubsub,
}: Rig): Effect.fn.Return<RobotLog, never, Scope.Scope> {
  const commands: Array<RobotEvent> = []
  const others: Array<RobotEvent> = []
  let count = 0
  for (const path of [["state_machine"], ["safety"], ["component"], ["command"]]) {
    const { stream } = yield* pubsub.subscribe(path, { messageTypes: eventTypes })
    const note = ({ timestamp: at, payload }: Stream.Success<typeof stream>) =>
      Effect.sync(() => {
        const event = describe(payload)
        const events = event?.kind === "command" ? commands : others
        if (event !== undefined && events.push({ ...event, at, number: ++count }) > keptEvents) events.shift()
      })
    yield* Effect.forkScoped(Stream.runForEach(stream, note))
  }

  const feedback = yield* pubsub.subscribe(["sensor"], { messageTypes: [Message.JointState], capacity: 1 })
  let heardAt = yield* Clock.currentTimeMillis
  const names = robot.model.actuated.map(({ name }) => name)
  const sample = Effect.gen(function* () {
    heardAt = (yield* feedback.clear)[0]?.timestamp ?? heardAt
    const [positions, velocities] = [yield* runtime.positions, yield* runtime.velocities]
    return {
      positions: names.map((name) => positions[name]!),
      velocities: names.map((name) => velocities[name]!),
      silentMs: (yield* Clock.currentTimeMillis) - heardAt,
    }
  })
  const since = (after: number) =>
    after === count
      ? []
      : [...commands, ...others].filter(({ number }) => number > after).sort((a, b) => a.number - b.number)
  return { since, sample }
})

/** The command that sliders run. Only the application can give a robot a way to move. */
export const jogCommand = "move_joints"

const aboutOf = ({ robot, runtime }: Rig): Effect.Effect<RobotAbout> =>
  Effect.map(runtime.simulationMode, (mode) => ({
    model: robot.model,
    simulated: mode !== undefined,
    jogs: robot.commands.some(
      ({ name, goal }) => name === jogCommand && "positions" in goal.fields && "speed" in goal.fields,
    ),
    forms: robotForms(robot).slice(2),
  }))

/** Gives, each time that it is run, the robot's joints and whatever else is new. */
export const robotFeed = (rig: Rig, log: RobotLog): Effect.Effect<RobotUpdate> => {
  let introduced = false
  let last = 0
  return Effect.gen(function* () {
    const about = introduced ? undefined : yield* aboutOf(rig)
    const events = log.since(last)
    introduced = true
    last = events.at(-1)?.number ?? last
    return { id: rig.id, about, events, sample: yield* log.sample }
  })
}
