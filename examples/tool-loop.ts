// An agent asks a language model, which drives a simulated arm through tools. The model here follows a script, so that
// the example needs no key: provide the Layer of any provider in its place.
import { Console, Effect, Layer, Schema, Stream } from "effect"
import { Agent, AgentServer, Signal } from "effect-jido"
import { ToolLoop, Tools } from "effect-jido/ai"
import { Command, Robot, RobotPlugin, Simulation, So101 } from "effect-jido/robot"
import { LanguageModel, type Response } from "effect/ai"

const Pan = Command.make("pan", {
  description: "Turns the base to an angle in radians",
  goal: { angle: Schema.Finite },
  run: ({ angle }, { joints }) => joints.moveTo({ shoulder_pan: angle }),
})

const Arm = Robot.make("arm", { model: So101.model, commands: [Pan] })

const loop = ToolLoop.make({ system: "You drive a robot arm.", tools: [Tools.fromRobot(Arm)] })

const Assistant = Agent.make("assistant", {
  state: ToolLoop.state,
  plugins: [RobotPlugin.make({ robot: Arm })],
  routes: loop.routes,
})

const ScriptedModel = Layer.effect(
  LanguageModel.LanguageModel,
  LanguageModel.make({
    streamText: () => Stream.empty,
    generateText: ({ prompt }) => {
      const last = prompt.content.at(-1)
      const result = last?.role === "tool" ? last.content.find((part) => part.type === "tool-result") : undefined
      const reply: Response.PartEncoded =
        result === undefined
          ? { type: "tool-call", id: "1", name: "pan", params: { angle: 0.5 } }
          : {
              type: "text",
              text: result.isFailure ? `I could not: ${JSON.stringify(result.result)}` : "I have turned.",
            }
      return Effect.succeed([reply])
    },
  }),
)

const program = Effect.gen(function* () {
  const assistant = yield* AgentServer.start(Assistant)
  const runtime = yield* Arm.Runtime

  const ask = Effect.gen(function* () {
    const asked = yield* assistant.call(Signal.make("ai.ask", { prompt: "Look a little to the left." }))
    const { agent } = yield* assistant.awaitCompletion()
    const { shoulder_pan } = yield* runtime.positions
    yield* Console.log(`${asked.state.status}, then ${agent.state.status}: ${agent.state.answer}`)
    yield* Console.log(`The base is at ${shoulder_pan.toFixed(2)} rad.`)
  })

  yield* ask
  // The tools cannot do this: they were not given `arm: true`.
  yield* assistant.call(Signal.make("bb.command.execute", { command: "arm" }))
  yield* ask
})

await program.pipe(
  Effect.scoped,
  Effect.provide([ScriptedModel, Arm.layer.pipe(Layer.provide(Simulation.layer()))]),
  Effect.runPromise,
)
