// Two ways to refuse an action unless the robot is armed: a guard on the action, and a gate on the agent.
import { Console, Effect, Layer, Schema } from "effect"
import { Action, Agent, Jido, Signal } from "effect-jido"
import { Command, Robot, RobotActions, RobotPlugin, SafetyAware, Simulation, So101 } from "effect-jido/robot"

const Arm = Robot.make("arm", { model: So101.model, commands: [Command.moveJoints(So101.model)] })
const ArmActions = RobotActions.make(Arm)

const Nod = SafetyAware.guard(
  Action.make("nod", {
    params: { robot: Schema.optional(Schema.String) },
    run: () => Action.run(ArmActions.Command({ command: "move_joints", goal: { positions: { wrist_flex: 0.1 } } })),
  }),
)

const Feed = Action.make("feed", { run: () => Console.log("The conveyor starts.") })

const Operator = Agent.make("operator", {
  plugins: [RobotPlugin.make({ robot: Arm, gatedActions: [Feed] })],
  routes: { "arm.nod": Nod, "conveyor.feed": Feed },
})

const report = <E extends { readonly _tag: string }, R>(what: string, attempt: Effect.Effect<unknown, E, R>) =>
  Effect.matchEffect(attempt, {
    onSuccess: () => Console.log(`${what}: done`),
    onFailure: (error) => Console.log(`${what}: ${error._tag}`),
  })

const program = Effect.gen(function* () {
  yield* report("no robot", Action.run(Nod()))
  yield* report("robot in the params", Action.run(Nod({ robot: "arm" })))
  yield* report("robot in the context", Action.run(Nod(), { values: { robot: Arm } }))

  const operator = yield* Jido.startAgent(Operator)
  yield* report("gated, disarmed", operator.call(Signal.make("conveyor.feed")))
  yield* operator.call(Signal.make("bb.command.execute", { command: "arm" }))
  yield* report("gated, armed", operator.call(Signal.make("conveyor.feed")))
  yield* report("guarded, armed", operator.call(Signal.make("arm.nod")))
})

await Effect.runPromise(Effect.provide(program, [Jido.layer(), Arm.layer.pipe(Layer.provide(Simulation.layer()))]))
