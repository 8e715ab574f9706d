import * as Effect from "effect/Effect"
import { WouldDeadlock } from "../runtime/errors.ts"
import { nextId } from "../signal/identity.ts"

/** A call that an agent's turn is waiting for: the agent that it went to, and a name for the call. */
export type Call = readonly [to: string, name: string]

type CallsOf = (id: string) => Effect.Effect<ReadonlyArray<Call>, unknown>

/** The names of calls that lead from one agent to another, if there are such calls. */
const pathBetween = (
  callsOf: CallsOf,
  from: string,
  to: string,
  visited = new Set<string>(),
): Effect.Effect<string | undefined, unknown> =>
  Effect.gen(function* () {
    if (from === to) return ""
    if (visited.has(from)) return undefined
    visited.add(from)
    for (const [next, name] of yield* callsOf(from)) {
      const rest = yield* pathBetween(callsOf, next, to, visited)
      if (rest !== undefined) return `${name} ${rest}`
    }
    return undefined
  })

/** How long the answer to a call may be under way while the call still shows. */
const settleMs = 100

/** The calls that the turns of this node's agents are waiting for. */
export class Calls {
  private readonly byCaller = new Map<string, Set<Call>>()

  of(id: string): ReadonlyArray<Call> {
    return [...(this.byCaller.get(id) ?? [])]
  }

  /**
   * Makes a call for an agent's turn, unless the receiver is waiting for that turn, on whichever nodes. Each call is
   * noted before it looks, so of calls that close a circle at the same moment, at least one sees it.
   */
  guard<A, E>(callsOf: CallsOf, caller: string, id: string, call: Effect.Effect<A, E>): Effect.Effect<A, unknown> {
    const look = Effect.suspend(() => pathBetween(callsOf, id, caller))
    const checked = Effect.gen(function* () {
      // The nodes are asked one after another, so a circle counts only if it is still the same a moment later.
      for (let path = yield* look, before: string | undefined; path !== undefined; path = yield* look) {
        if (path === "" || path === before) return yield* new WouldDeadlock({ caller, id })
        before = path
        yield* Effect.sleep(settleMs)
      }
      return yield* call
    })
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const noted: Call = [id, nextId()]
        this.byCaller.set(caller, (this.byCaller.get(caller) ?? new Set<Call>()).add(noted))
        return noted
      }),
      () => checked,
      (noted) =>
        Effect.sync(() => {
          const calls = this.byCaller.get(caller)
          if (calls?.delete(noted) === true && calls.size === 0) this.byCaller.delete(caller)
        }),
    )
  }
}
