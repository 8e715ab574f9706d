// A counter agent as a plain value in a page. There is no server and no fiber: each click gives a new agent.
import * as Effect from "effect/Effect"
import { Signal } from "effect-jido"
import { Counter } from "./counter.ts"

const count = document.querySelector("output")!
const step = document.querySelector("input")!
const problem = document.querySelector("[role=alert]")!
const history = document.querySelector("ol")!
const undo = document.querySelector<HTMLButtonElement>("#undo")!

// An agent is never changed, so keeping the old ones is all that Undo takes.
const past: Array<typeof agent> = []
let agent = Counter.create()

const render = (message = "") => {
  count.value = String(agent.state.count)
  problem.textContent = message
  undo.disabled = past.length === 0
}

const send = (type: string) =>
  Counter.handle(agent, Signal.make(type, { by: step.valueAsNumber })).pipe(
    Effect.match({
      onSuccess: ([next]) => {
        const line = document.createElement("li")
        line.textContent = `${type}: ${agent.state.count} → ${next.state.count}`
        history.prepend(line)
        past.push(agent)
        agent = next
        render()
      },
      // Params are checked before an action runs, so the agent is as it was.
      onFailure: ({ message }) => render(message),
    }),
    Effect.runSync,
  )

for (const button of document.querySelectorAll<HTMLButtonElement>("button[value]")) {
  button.addEventListener("click", () => send(button.value))
}

undo.addEventListener("click", () => {
  agent = past.pop() ?? agent
  history.firstElementChild?.remove()
  render()
})

render()
