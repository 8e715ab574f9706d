import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type { StorageFailed } from "./errors.ts"

/** An agent as it is stored. `state` and `details` are JSON text, which a store keeps exactly as it is. */
export interface StoredAgent {
  readonly id: string
  /** The name of its definition. */
  readonly name: string
  /** 1 for its first commit, and one more for each after that. */
  readonly revision: number
  /** The version of `state`, for the definition's migrations. */
  readonly version: number
  readonly state: string
  readonly details: string
  readonly parent: string | null
  readonly stopped: boolean
}

/** A directive that has yet to finish, or a timer. */
export interface Work {
  /** Unique within its agent. */
  readonly key: string
  /** When the agent must be awake for it, in whole milliseconds since 1970. */
  readonly dueAt: number
  /** JSON text. */
  readonly body: string
}

/** What identifies a signal. */
export interface SignalKey {
  readonly source: string
  readonly id: string
}

/** A turn in the journal. */
export interface Turn {
  readonly revision: number
  readonly at: number
  /** JSON text. */
  readonly signal: string
}

/** Everything that one turn changes. */
export interface Commit {
  readonly agent: StoredAgent
  readonly at: number
  /** Keys of work to remove. This comes before `put`. */
  readonly remove: ReadonlyArray<string>
  /** Work to add, in place of any with the same key. No key comes twice. */
  readonly put: ReadonlyArray<Work>
  /** The signal to remember for `hasSeen`. It may have been remembered before. */
  readonly seen: SignalKey | undefined
  /** If set, the turn goes in the journal with this as its `signal`, and with the agent's `version` and `state`. */
  readonly journal: string | undefined
}

type Stores<A> = Effect.Effect<A, StorageFailed>

/** A store for durable agents. `effect-jido/sql` has one for SQLite and PostgreSQL. */
export interface Service {
  /** The agent and its work, as of one moment. */
  readonly load: (
    id: string,
  ) => Stores<Option.Option<{ readonly agent: StoredAgent; readonly work: ReadonlyArray<Work> }>>
  /**
   * Applies all of the commit or none, and succeeds only once a crash cannot undo it. It fails with the reason
   * `conflict` unless the stored revision is one below the commit's, where an absent agent has revision 0.
   */
  readonly commit: (commit: Commit) => Stores<void>
  /** Removes finished work, whatever the revision. */
  readonly complete: (id: string, key: string) => Stores<void>
  /** Whether a commit at or after `since` remembered this signal for this agent. */
  readonly hasSeen: (id: string, signal: SignalKey, since: number) => Stores<boolean>
  /** The agents that are not stopped, by id. */
  readonly list: Stores<ReadonlyArray<Pick<StoredAgent, "id" | "name">>>
  /** How many agents are not stopped. */
  readonly count: Stores<number>
  /** The agents with this parent that are not stopped. */
  readonly children: (parent: string) => Stores<ReadonlyArray<Pick<StoredAgent, "id" | "details">>>
  /** Each agent, stopped or not, that has work due by `until`, with the earliest time. */
  readonly due: (until: number) => Stores<ReadonlyArray<{ readonly id: string; readonly dueAt: number }>>
  /** Removes an agent with its work, its remembered signals and its journal. Gives whether there was one. */
  readonly remove: (id: string) => Stores<boolean>
  /** Up to `limit` journalled turns with a revision below `before`, newest first. */
  readonly turns: (id: string, page: { readonly before: number; readonly limit: number }) => Stores<ReadonlyArray<Turn>>
  /** The state that a journalled turn left. */
  readonly stateAfter: (id: string, revision: number) => Stores<Option.Option<Pick<StoredAgent, "version" | "state">>>
  /** Forgets the signals, and the turns if a time is given for them, from before these times. */
  readonly prune: (before: { readonly seen: number; readonly turns: number | undefined }) => Stores<void>
}

/** The service that `Jido.layerDurable` keeps its agents in. */
export class Storage extends Context.Service<Storage, Service>()("effect-jido/Storage") {}
