import { Effect, type Layer, Schema } from "effect"
import { Action, Agent, AgentServer, type CallError, type InvalidConfig, Signal, type StartError } from "effect-jido"
import {
  type DriverError,
  Message,
  PubSubBridge,
  type Robot,
  type RobotNotSpecified,
  RobotPlugin,
  SafetyAware,
  type SafetyDisarmed,
  type SafetyNotArmed,
} from "effect-jido/robot"
import { expectTypeOf } from "vitest"
import { Arm, ArmActions, Doze, type Jammed, Operator, type world } from "./rig.ts"
import type { main } from "./sample.ts"

type Tag<E> = E extends { readonly _tag: infer T } ? T : never
type Own<X extends Effect.Effect<unknown, unknown, unknown>> = Exclude<Effect.Error<X>, CallError>
type Reason<X extends Effect.Effect<unknown, unknown, unknown>> = Extract<Own<X>, { reason: unknown }>["reason"]

// The first program needs nothing more, and has handled what it caught.
expectTypeOf<Effect.Services<typeof main>>().toBeNever()
expectTypeOf<Tag<Exclude<Effect.Error<typeof main>, CallError | StartError | DriverError>>>().toEqualTypeOf<
  "command_failed" | "safety_disarmed" | "timeout" | "robot_mismatch"
>()

declare const operator: AgentServer.Of<typeof Operator>

// Each command has its own data, result and reasons.
const arming = operator.call(Signal.make("bb.command.execute", { command: "arm" }))
const gripping = operator.call(
  Signal.make("bb.command.execute", { command: "grip", robot: "arm", timeout: "1 second" }),
)
const starting = operator.call(
  Signal.make("bb.command.execute", { command: "pan", goal: { angle: 1 }, background: true }),
)
expectTypeOf<Effect.Success<typeof arming>["result"]["outcome"]>().toEqualTypeOf<"armed">()
expectTypeOf<keyof Effect.Success<typeof starting>["result"]>().toEqualTypeOf<"command" | "goal" | "background">()
expectTypeOf<Extract<Reason<typeof gripping>, Jammed>>().toEqualTypeOf<Jammed>()
expectTypeOf<Extract<Reason<typeof arming>, Jammed | SafetyDisarmed>>().toBeNever()
expectTypeOf<Effect.Success<typeof arming>["state"]["robot"]["safetyState"]>().toEqualTypeOf<
  "disarmed" | "armed" | "disarming" | "error"
>()

const visiting = operator.call(Signal.make("bb.reactor.run", { reactor: "visit", inputs: { angle: 1 } }))
expectTypeOf<Effect.Success<typeof visiting>["result"]["result"]>().toEqualTypeOf<{ visited: number }>()
expectTypeOf<Extract<Reason<typeof visiting>, Jammed>>().toEqualTypeOf<Jammed>()
expectTypeOf<Tag<Own<typeof visiting>>>().toEqualTypeOf<
  "reactor_failed" | "reactor_halted" | "safety_disarmed" | "timeout" | "robot_mismatch"
>()

export const accepted = [
  operator.cast(Signal.make("bb.state.wait", { target: "measured", timeout: 5000 })),
  operator.cast(Signal.make("bb.command.execute", { command: "arm", goal: {}, robot: Arm })),
]

export const refused = [
  // @ts-expect-error The robot has no such command.
  operator.cast(Signal.make("bb.command.execute", { command: "fly" })),
  // @ts-expect-error The goal is missing.
  operator.cast(Signal.make("bb.command.execute", { command: "pan" })),
  // @ts-expect-error An angle is a number.
  operator.cast(Signal.make("bb.command.execute", { command: "pan", goal: { angle: "1" } })),
  // @ts-expect-error That is another command's goal.
  operator.cast(Signal.make("bb.command.execute", { command: "arm", goal: { angle: 1 } })),
  // @ts-expect-error The robot has no such workflow.
  operator.cast(Signal.make("bb.reactor.run", { reactor: "dance" })),
  // @ts-expect-error The inputs are missing.
  operator.cast(Signal.make("bb.reactor.run", { reactor: "visit" })),
  // @ts-expect-error The robot has no such state.
  operator.cast(Signal.make("bb.state.wait", { target: "asleep" })),
  // @ts-expect-error The goal is missing.
  ArmActions.Command({ command: "pan" }),
  // @ts-expect-error The robot's Layer is missing.
  Effect.runPromise(Effect.scoped(AgentServer.start(Operator))),
]
expectTypeOf<Exclude<(typeof Operator)["~types"]["services"], Layer.Success<typeof world>>>().toBeNever()

const measuring = Action.run(ArmActions.Command({ command: "measure", goal: { at: "2030-01-01" } }))
expectTypeOf<Effect.Success<typeof measuring>["result"]["outcome"]>().toEqualTypeOf<Date>()
expectTypeOf<Effect.Services<typeof measuring>>().toEqualTypeOf<Robot.Service<"arm", "Runtime">>()

// A guard adds its refusals, and a fixed robot's Safety.
const [loose, fixed] = [SafetyAware.guard(Doze), SafetyAware.guard(Doze, { robot: Arm })]
expectTypeOf(loose["~types"].error).toEqualTypeOf<SafetyNotArmed | SafetyDisarmed | RobotNotSpecified>()
expectTypeOf(fixed["~types"].error).toEqualTypeOf<SafetyNotArmed | SafetyDisarmed>()
expectTypeOf(fixed["~types"].services).toEqualTypeOf<Robot.Service<"arm", "Safety">>()
// @ts-expect-error It keeps its params.
loose({ millis: "long" })

// Only an agent with gates can fail at one.
const Gated = Agent.make("gated", {
  plugins: [RobotPlugin.make({ robot: Arm, gatedActions: [Doze, ArmActions.Reactor] })],
  routes: { joints: ArmActions.GetJointState },
})
expectTypeOf<Tag<(typeof Gated)["~types"]["error"]>>().toEqualTypeOf<
  "safety_not_armed" | "safety_disarmed" | "robot_mismatch"
>()
expectTypeOf<(typeof Operator)["~types"]["error"]>().toBeNever()

Action.make("on_transition", {
  params: PubSubBridge.params(Message.Transition),
  run: ({ message }) => Effect.sync(() => void expectTypeOf(message.payload).toEqualTypeOf<Message.Transition>()),
})
// @ts-expect-error A message has a tag.
PubSubBridge.params(Schema.String)
const bridging = PubSubBridge.start({ robot: Arm, agent: operator })
expectTypeOf<Effect.Error<typeof bridging>>().toEqualTypeOf<InvalidConfig>()
