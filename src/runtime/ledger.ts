import type * as Effect from "effect/Effect"
import type { Agent } from "../agent/Agent.ts"
import type { Directive } from "../agent/Directive.ts"
import type { Envelope } from "./envelope.ts"
import type { Process, Source } from "./process.ts"

/** Stored work that a turn finishes. A cron job's moves on to its `next` time. */
export interface Settlement {
  readonly key: string
  readonly next: number | undefined
}

/** Where storage joins a turn. */
export interface Ledger {
  /** Before routing. Gives false for a signal that has had its turn already. */
  begin(process: Process, envelope: Envelope): Effect.Effect<boolean, unknown>
  /** Stores the agent with its directives, in one step. Gives the Effect that carries the directives out. */
  commit(
    process: Process,
    envelope: Envelope,
    agent: Agent,
    directives: ReadonlyArray<Directive<unknown>>,
    source: Source,
  ): Effect.Effect<Effect.Effect<void>, unknown>
  /** After a turn that did not commit. */
  pass(process: Process, envelope: Envelope): Effect.Effect<void>
}
