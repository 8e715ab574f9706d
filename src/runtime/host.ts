import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type * as Agent from "../agent/Agent.ts"
import type { Signal } from "../signal/Signal.ts"
import type * as AgentServer from "./AgentServer.ts"
import { completed } from "./completion.ts"
import { Envelope } from "./envelope.ts"
import { AgentStopped, type CastError, type StartError, type Unavailable } from "./errors.ts"
import { sever } from "./family.ts"
import type { Ledger } from "./ledger.ts"
import { halt, start } from "./lifecycle.ts"
import { admit, notify } from "./mailbox.ts"
import type { Observer } from "./observer.ts"
import type { Host, Link, Process, StartOptions } from "./process.ts"
import { awaitTeardown } from "./sending.ts"
import { work } from "./shift.ts"

/** Agents that live in memory. */
export class MemoryHost implements Host {
  readonly processes = new Map<string, Process>()
  readonly observers = new Set<Observer>()
  readonly tasks: Semaphore.Semaphore
  debug: Host["debug"]
  closed = false
  readonly ledger: Ledger | undefined = undefined
  protected readonly sever: typeof sever = sever
  /** Agents that have stopped and are still running their finalizers. */
  private readonly stopping = new Set<Process>()

  constructor(maxTasks: number, debug: Host["debug"]) {
    this.tasks = Semaphore.makeUnsafe(maxTasks)
    this.debug = debug
  }

  work(process: Process): Effect.Effect<void> {
    return work(process)
  }

  start(
    definition: Agent.Any,
    options: StartOptions,
    services: Context.Context<never>,
    parent?: Link,
  ): Effect.Effect<Process, StartError> {
    return start(this, definition, options, services, parent)
  }

  halt(process: Process, reason: string): void {
    if (process.stopped !== undefined) return
    // Added first: halting resumes callers, and one of them may close the instance.
    this.stopping.add(process)
    halt(process, reason, this.sever)
    if (process.teardown === undefined) this.stopping.delete(process)
    else process.teardown.addObserver(() => this.stopping.delete(process))
  }

  deliver(_from: Process, id: string, signal: Signal): Effect.Effect<void, CastError> {
    return Effect.suspend(() => {
      const target = this.processes.get(id)
      return target === undefined
        ? Effect.fail(new AgentStopped({ id, reason: "not found" }))
        : admit(target, new Envelope(signal), "handOver")
    })
  }

  tell(_from: Process, id: string, signal: Signal): void {
    const target = this.processes.get(id)
    if (target !== undefined && !this.closed) target.atOnce(notify(target, signal))
  }

  screen(signal: Signal): Signal {
    return signal
  }

  completion(id: string): Effect.Effect<AgentServer.Completion, Unavailable> {
    const process = this.processes.get(id)
    return process === undefined ? Effect.fail(new AgentStopped({ id, reason: "not found" })) : completed(process)
  }

  /** Stops an agent and waits for its finalizers. */
  stop(process: Process, reason: string): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.halt(process, reason)
      return awaitTeardown(process)
    })
  }

  /** Stops every agent and waits for their finalizers. All refuse signals before the first finalizer runs. */
  close(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.closed = true
      for (const process of this.processes.values()) this.halt(process, "shutdown")
      return Effect.forEach(Array.from(this.stopping), awaitTeardown, { discard: true })
    })
  }
}
