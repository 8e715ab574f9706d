import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import type { Agent } from "../agent/Agent.ts"
import type * as AgentServer from "./AgentServer.ts"
import { type AgentStopped, CompletionTimeout, type Unavailable } from "./errors.ts"
import { stoppedError } from "./mailbox.ts"
import type { Process } from "./process.ts"
import { defaults } from "./settings.ts"

type Completion = AgentServer.Completion<Agent["state"]>

const activityOf = (process: Process): AgentServer.Status["serverStatus"] => {
  if (process.restarting !== undefined) return "waiting"
  if (process.current !== undefined || process.queueLength > 0) return "running"
  return process.tasks > 0 || process.agent.state["status"] === "waiting" ? "waiting" : "idle"
}

export const statusOf = (process: Process): AgentServer.Status => {
  const { iteration } = process.agent.state
  return {
    serverStatus: activityOf(process),
    queueLength: process.queueLength,
    iteration: typeof iteration === "number" && Number.isFinite(iteration) ? iteration : null,
    tasks: process.tasks,
    failures: process.failures,
    debug: process.debug,
    stopped: process.stopped ?? null,
    parent: process.link?.parentId ?? null,
    children: Array.from(process.children ?? [], ([tag, id]) => ({ tag, id })),
  }
}

const hintFor = (process: Process): string => {
  const { status } = process.agent.state
  switch (activityOf(process)) {
    case "running":
      return "It is still handling signals. Wait longer, or look for an action that does not end."
    case "waiting":
      return process.restarting === undefined
        ? "It is waiting for background work or an outside answer."
        : "It crashed, and is waiting to restart."
    case "idle":
      return `It is idle, and its state.status is ${Formatter.format(status)}. An action must set that to "completed" or "failed".`
  }
}

const completionOf = (agent: Agent | undefined): Completion | undefined => {
  const status = agent?.state["status"]
  return agent !== undefined && (status === "completed" || status === "failed")
    ? { status, result: agent.result, agent }
    : undefined
}

/** Waits until `look` finds something. It looks now and after each change, and fails if the agent stops first. */
const until = <A>(process: Process, look: () => A | undefined): Effect.Effect<A, AgentStopped> =>
  Effect.callback<A, AgentStopped>((resume) => {
    const check = (): void => {
      // A turn that has committed may still be running directives, which whoever waits for it will count on.
      const found = process.current?.outcome === undefined ? look() : undefined
      if (found === undefined && process.stopped === undefined) return
      remove()
      resume(found === undefined ? Effect.fail(stoppedError(process)) : Effect.succeed(found))
    }
    const remove = process.listen(check)
    check()
    return Effect.sync(remove)
  })

export const completed = (process: Process): Effect.Effect<Completion, AgentStopped> =>
  until(process, () => completionOf(process.agent))

const onTime = <A, E>(
  effect: Effect.Effect<A, E>,
  timeout: Duration.Input | undefined,
  diagnose: () => { readonly process: Process; readonly hint?: string },
): Effect.Effect<A, E | CompletionTimeout> =>
  Effect.timeoutOrElse(effect, {
    duration: timeout ?? defaults.completionTimeout,
    orElse: () => {
      const { process, hint = hintFor(process) } = diagnose()
      const { serverStatus, queueLength, iteration } = statusOf(process)
      const waitedMs = Duration.toMillis(timeout ?? defaults.completionTimeout)
      return Effect.fail(
        new CompletionTimeout({ id: process.id, hint, serverStatus, queueLength, iteration, waitedMs }),
      )
    },
  })

export const awaitCompletion = (
  process: Process,
  timeout: Duration.Input | undefined,
): Effect.Effect<Completion, AgentStopped | CompletionTimeout> =>
  onTime(completed(process), timeout, () => ({ process }))

export const awaitChild = (
  parent: Process,
  tag: string,
  timeout: Duration.Input | undefined,
): Effect.Effect<Completion, Unavailable | CompletionTimeout> => {
  const found = until(parent, (): Effect.Effect<Completion, Unavailable> | undefined => {
    const id = parent.children?.get(tag)
    const earlier = completionOf(parent.finished?.get(tag))
    return id === undefined ? earlier && Effect.succeed(earlier) : parent.host.completion(id)
  })
  return onTime(Effect.flatten(found), timeout, () => {
    const id = parent.children?.get(tag)
    if (id === undefined) return { process: parent, hint: `It has no child with the tag "${tag}".` }
    const child = parent.host.processes.get(id)
    return child === undefined ? { process: parent, hint: `Its child "${id}" has not completed.` } : { process: child }
  })
}
