import { SqliteClient } from "@effect/sql-sqlite-node"
import { assert, describe, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Schedule, Schema } from "effect"
import { Agent, Jido, Signal } from "effect-jido"
import {
  Command,
  CommandFailed,
  Robot,
  RobotPlugin,
  SafetyDisarmed,
  Simulation,
  So101,
  StateNotAllowed,
} from "effect-jido/robot"
import { SqlStorage } from "effect-jido/sql"
import { event, inJido, post, serve } from "./rig.ts"

class Jammed extends Schema.TaggedError<Jammed>()("jammed", { at: Schema.Date }) {}

const Hold = Command.make("hold", { run: () => Effect.never })
const Jam = Command.make("jam", { error: Jammed, run: () => Effect.fail(new Jammed({ at: new Date(0) })) })
const Arm = Robot.make("arm", { model: So101.model, commands: [Hold, Jam] })
const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })] })

const execute = (command: string) => event("bb.command.execute", { command })
const statuses = ({ json }: { json: ReadonlyArray<any> }) => json.map(({ status, problem }) => problem?.tag ?? status)
const withRobot = Effect.provide(Layer.provide(Arm.layer, Simulation.layer()))

const until = (holds: Effect.Effect<boolean>) =>
  Effect.repeat(holds, { until: (done) => done, schedule: Schedule.spaced(5) })

const rig = Effect.fnUntraced(function* (capacity = 100) {
  const server = yield* Jido.startAgent(Operator, { id: "main", mailbox: { capacity } })
  const { url, client } = yield* serve({ open: [{ agent: Operator, signals: ["**"] }] })
  const [safety, runtime] = [yield* Arm.Safety, yield* Arm.Runtime]
  return {
    server,
    safety,
    remote: client.agent(Operator, "main"),
    send: (body: object, headers?: Record<string, string>) => post(`${url}/agents/main/signals`, body, headers),
    executing: until(Effect.map(runtime.state, (state) => state === "executing")),
  }
})

const durable = Jido.layerDurable({ agents: [Operator] }).pipe(
  Layer.provide(SqlStorage.layer),
  Layer.provide(SqliteClient.layer({ filename: ":memory:" })),
)

// `hold` never ends, so a disarm that waited behind it would hang its test.
describe.for(["memory", "durable"] as const)("a disarm over HTTP (%s)", (kind) => {
  const inInstance = Effect.provide(Layer.suspend((): typeof durable => (kind === "memory" ? Jido.layer() : durable)))

  it.live("waits for nothing ahead of it in its batch, even at a full mailbox", () =>
    Effect.gen(function* () {
      const { send, safety } = yield* rig(1)
      yield* send(execute("arm"))
      const answer = yield* send(["hold", "hold", "hold", "arm", "disarm"].map(execute))
      assert.deepStrictEqual(statuses(answer), [...Array(4).fill("safety_disarmed"), 200])
      assert.strictEqual(yield* safety.state, "disarmed")
    }).pipe(Effect.scoped, inInstance, withRobot),
  )

  it.live("acts in a cast batch whose earlier events wait for room", () =>
    Effect.gen(function* () {
      const { send, safety } = yield* rig(1)
      yield* send(execute("arm"))
      const answer = yield* send(["hold", "hold", "hold", "hold", "disarm"].map(execute), { prefer: "respond-async" })
      assert.strictEqual(answer.status, 202)
      assert.notStrictEqual(yield* safety.state, "armed")
    }).pipe(Effect.scoped, inInstance, withRobot),
  )

  it.live("stops the rest of another request's batch, its arm included", () =>
    Effect.gen(function* () {
      const { send, safety, executing } = yield* rig()
      const batch = yield* Effect.forkChild(send(["arm", "hold", "arm", "hold"].map(execute)))
      yield* executing
      assert.strictEqual((yield* send(execute("disarm"))).status, 200)
      assert.deepStrictEqual(statuses(yield* Fiber.join(batch)), [200, ...Array(3).fill("safety_disarmed")])
      assert.strictEqual(yield* safety.state, "disarmed")
    }).pipe(Effect.scoped, inInstance, withRobot),
  )

  it.live("acts even when its batch is refused", () =>
    Effect.gen(function* () {
      const { send, safety } = yield* rig()
      yield* send(execute("arm"))
      assert.strictEqual((yield* send([{ type: "no id" }, execute("disarm"), execute("arm")])).status, 400)
      yield* until(Effect.map(safety.state, (state) => state === "disarmed"))
    }).pipe(Effect.scoped, inInstance, withRobot),
  )
})

it.live("an event marked as restored cannot arm", () =>
  Effect.gen(function* () {
    const { send, safety } = yield* rig()
    assert.strictEqual((yield* send({ ...execute("arm"), jidorestored: false })).json.tag, "safety_disarmed")
    assert.strictEqual(yield* safety.state, "disarmed")
  }).pipe(inJido, withRobot),
)

it.live("the client gets a robot's errors as their classes, reasons included", () =>
  Effect.gen(function* () {
    const { remote, send, executing } = yield* rig()
    const hold = remote.call(Signal.make("bb.command.execute", { command: "hold" }))
    const refused = yield* Effect.flip(hold)
    assert.instanceOf(refused, CommandFailed)
    assert.instanceOf(refused.reason, StateNotAllowed)
    assert.deepStrictEqual([(yield* send(execute("hold"))).status, (yield* send(execute("fly"))).status], [409, 422])

    const { result, state } = yield* remote.call(Signal.make("bb.command.execute", { command: "arm" }))
    assert.deepStrictEqual([result.outcome, state.robot.safetyState], ["armed", "armed"])
    const jammed = yield* Effect.flip(remote.call(Signal.make("bb.command.execute", { command: "jam" })))
    assert.instanceOf(jammed, CommandFailed)
    assert.instanceOf(jammed.reason, Jammed)
    assert.deepStrictEqual(jammed.reason.at, new Date(0))
    const late = yield* Effect.flip(remote.call(Signal.make("bb.state.wait", { target: "error", timeout: 1 })))
    assert.deepInclude(late, { _tag: "timeout", robot: "arm" })

    const held = yield* Effect.forkChild(Effect.flip(hold))
    yield* executing
    yield* remote.cast(Signal.make("bb.command.execute", { command: "disarm" }))
    assert.instanceOf(yield* Fiber.join(held), SafetyDisarmed)
  }).pipe(inJido, withRobot),
)
