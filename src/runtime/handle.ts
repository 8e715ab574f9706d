import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { Agent } from "../agent/Agent.ts"
import type * as AgentServer from "./AgentServer.ts"
import { awaitChild, awaitCompletion, statusOf } from "./completion.ts"
import { DebugNotEnabled, type Unavailable } from "./errors.ts"
import { notify } from "./mailbox.ts"
import type { Process } from "./process.ts"
import { isRecording } from "./recorder.ts"
import { call, cast } from "./sending.ts"
import { defaults } from "./settings.ts"

type Server = AgentServer.Any

const subscribe = Effect.fnUntraced(function* (
  process: Process,
): Effect.fn.Return<Stream.Stream<Agent>, never, Scope.Scope> {
  const changes = yield* Queue.sliding<Agent, Cause.Done>(defaults.changesBuffer)
  let last: Agent | undefined
  const offer = (): void => {
    if (process.agent !== last) Queue.offerUnsafe(changes, (last = process.agent))
    if (process.stopped !== undefined) Queue.endUnsafe(changes)
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => process.listen(offer)),
    (remove) => Effect.sync(remove),
  )
  offer()
  return Stream.fromQueue(changes)
})

/**
 * A server handle, over any way to find the agent's process. Its members are getters, so that a handle costs an idle
 * agent nothing and its functions can still be passed around by themselves.
 */
export abstract class Handle implements Server {
  abstract readonly id: string
  abstract readonly name: string

  protected abstract use<A, E, R>(f: (process: Process) => Effect.Effect<A, E, R>): Effect.Effect<A, E | Unavailable, R>

  private read<A>(f: (process: Process) => A): Effect.Effect<A, Unavailable> {
    return this.use((process) => Effect.sync(() => f(process)))
  }

  get call(): Server["call"] {
    return (signal) => this.use((process) => call(process, signal))
  }

  get cast(): Server["cast"] {
    return (signal) => this.use((process) => cast(process, signal))
  }

  get notify(): Server["notify"] {
    return (signal) => this.use((process) => notify(process, signal))
  }

  get agent(): Server["agent"] {
    return this.read((process) => process.agent)
  }

  get changes(): Server["changes"] {
    return Stream.unwrap(this.use(subscribe))
  }

  get status(): Server["status"] {
    return this.read(statusOf)
  }

  get setDebug(): Server["setDebug"] {
    return (enabled) =>
      this.read((process) => {
        process.debug = enabled
        if (!isRecording(process)) process.events = undefined
      })
  }

  get recentEvents(): Server["recentEvents"] {
    return (options) =>
      this.use((process) =>
        Effect.suspend(() =>
          isRecording(process)
            ? Effect.succeed((process.events ?? []).toReversed().slice(0, Math.max(0, options?.limit ?? Infinity)))
            : Effect.fail(new DebugNotEnabled({ id: process.id })),
        ),
      )
  }

  get awaitCompletion(): Server["awaitCompletion"] {
    return (options) => this.use((process) => awaitCompletion(process, options?.timeout))
  }

  get awaitChild(): Server["awaitChild"] {
    return (tag, options) => this.use((process) => awaitChild(process, tag, options?.timeout))
  }

  /** What logs and test reports show, in place of all that a handle can reach. */
  toJSON(): unknown {
    return { _id: "AgentServer", id: this.id, name: this.name }
  }
}

class LocalHandle extends Handle {
  readonly id: string
  readonly name: string
  readonly #process: Process

  constructor(process: Process) {
    super()
    this.id = process.id
    this.name = process.definition.name
    this.#process = process
  }

  protected use<A, E, R>(f: (process: Process) => Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return f(this.#process)
  }
}

/** The one handle of an agent that stays in this process. */
export const handleOf = (process: Process): Server => (process.handle ??= new LocalHandle(process))
