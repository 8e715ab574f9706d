import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Agent } from "../../agent/Agent.ts"
import type { Directive } from "../../agent/Directive.ts"
import type { Envelope } from "../envelope.ts"
import { StorageFailed } from "../errors.ts"
import { inOrder } from "../interpreter.ts"
import type { Ledger, Settlement } from "../ledger.ts"
import { refresh, stoppedError } from "../mailbox.ts"
import type { Process, Source } from "../process.ts"
import { redact } from "../redact.ts"
import { noteChildSignal, readChildren } from "./children.ts"
import { performPlan, retryLater, sendLetters, takeUp } from "./perform.ts"
import { Planner } from "./plan.ts"
import { writeState } from "./records.ts"
import { type Change, decode, type Resident, residentOf, restore, save, write } from "./resident.ts"
import type { Site } from "./site.ts"
import { ifStorable, toText } from "./values.ts"

/**
 * Reads an agent's record again, after a write whose fate is not known or that another writer got ahead of. Only a turn
 * that begins makes it current: the work read at any other time could be done before the next turn takes it up.
 */
export const reread = (site: Site, resident: Resident, by: "turn" | "request"): Effect.Effect<void, StorageFailed> =>
  resident.writing.withPermit(
    Effect.gen(function* () {
      if (!resident.stale) return
      const { process } = resident
      const stored = Option.getOrUndefined(yield* site.storage.load(process.id))
      if (stored === undefined || stored.agent.stopped || stored.agent.name !== process.definition.name) {
        process.host.halt(process, "conflict")
        return yield* new StorageFailed({
          reason: "conflict",
          message: `Agent "${process.id}" was stopped or deleted by another writer. Run one instance for a database, or a cluster.`,
        })
      }
      const { record, details, agent, work } = yield* decode(site, process.definition, stored.agent, stored.work)
      if (record.revision !== resident.record.revision) process.agent = agent
      process.link = details.link
      const now = site.clock.currentTimeMillisUnsafe()
      const pending = work.map((item) => {
        if (item.dueAt > now) return item
        // Of a cron job only the tick that is due comes late, so its own signal stays as it is.
        if (item.order._tag === "Cron") return { ...item, restored: true }
        return item.order._tag === "Timer" ? restore(item) : item
      })
      Object.assign(resident, { record, details, pending })
      yield* Effect.andThen(readChildren(site, process), refresh(process))
      // Last, since it is what tells `pass` that storage failed the turn.
      if (by === "turn") resident.stale = false
    }),
  )

/** Only signals from outside the agent can repeat. Its own are removed from storage by their turn. */
const mayRepeat = (site: Site, { settles, preset, quiet }: Envelope): boolean =>
  site.settings.dedupeWindowMs > 0 && !quiet && (settles ?? preset) === undefined

const settling = (
  resident: Resident,
  settles: Settlement | undefined,
): Pick<Change, "move"> & { readonly remove: ReadonlyArray<string> } => {
  const work = settles && resident.work.get(settles.key)
  if (work === undefined) return { remove: [] }
  return settles?.next === undefined ? { remove: [work.key] } : { remove: [], move: { ...work, dueAt: settles.next } }
}

const begin = Effect.fnUntraced(function* (
  site: Site,
  process: Process,
  envelope: Envelope,
): Effect.fn.Return<boolean, unknown> {
  const resident = residentOf(process)
  const { signal, settles } = envelope
  const awaited = settles && resident.work.get(settles.key)
  if (resident.stale) yield* reread(site, resident, "turn")
  const { pending } = resident
  if (pending !== undefined) {
    resident.pending = undefined
    yield* takeUp(site, resident, pending)
    if (process.stopped !== undefined) return yield* stoppedError(process)
  }
  if (settles !== undefined) {
    if (awaited !== undefined && resident.work.get(settles.key) === awaited) return true
    // A write that seemed to fail has removed its work, or given its key to work that this turn must leave alone.
    envelope.settles = undefined
    return false
  }
  if (signal.type.startsWith("jido.agent.child.")) yield* noteChildSignal(site, process, signal)
  if (!mayRepeat(site, envelope)) return true
  const since = Math.max(0, site.clock.currentTimeMillisUnsafe() - site.settings.dedupeWindowMs)
  return !(yield* site.storage.hasSeen(process.id, signal, Math.floor(since)))
})

const commit = Effect.fnUntraced(function* (
  site: Site,
  process: Process,
  envelope: Envelope,
  agent: Agent,
  directives: ReadonlyArray<Directive<unknown>>,
  source: Source,
): Effect.fn.Return<Effect.Effect<void>, unknown> {
  const resident = residentOf(process)
  const { signal } = envelope
  const state = yield* writeState(process.definition, process.id, agent.state)
  const planner = directives.length === 0 ? undefined : new Planner(site, process, signal)
  const plan =
    planner === undefined ? [] : yield* Effect.forEach(inOrder(directives), (directive) => planner.plan(directive))
  const { remove, move } = settling(resident, envelope.settles)
  const journalled = site.settings.retentionMs !== undefined
  const change: Change = {
    state,
    details: { result: ifStorable(agent.result) },
    remove: [...remove, ...(planner?.remove ?? [])],
    // The tick of a cron job may cancel or replace that job.
    move: move !== undefined && planner?.remove.has(move.key) === true ? undefined : move,
    put: [...(planner?.put.values() ?? [])],
    seen: mayRepeat(site, envelope) ? { source: signal.source, id: signal.id } : undefined,
    journal: journalled
      ? yield* Effect.fromResult(toText("The signal", { ...signal, data: ifStorable(redact(signal.data)) }))
      : undefined,
  }
  yield* resident.writing.withPermit(
    Effect.suspend((): Effect.Effect<void, unknown> =>
      process.stopped === undefined ? write(site, resident, change) : Effect.fail(stoppedError(process)),
    ),
  )
  resident.retries = 0
  // A stop that came during the write ends the directives, but letters go out all the same.
  if (process.stopped !== undefined) sendLetters(site, process.id, change.put ?? [], { borrowed: source.borrowed })
  return performPlan(site, resident, plan, source)
})

/** A timer whose turn fails has still fired, unless it was storage that failed. */
const pass = (site: Site, process: Process, { settles }: Envelope): Effect.Effect<void> =>
  Effect.suspend(() => {
    const resident = residentOf(process)
    const again = Effect.sync(() => retryLater(resident, settles?.key))
    if (process.stopped !== undefined) return Effect.void
    if (resident.stale) return again
    if (settles === undefined || !resident.work.has(settles.key)) return Effect.void
    return Effect.catch(save(site, resident, settling(resident, settles)), () => again)
  })

export const makeLedger = (site: Site): Ledger => ({
  begin: (process, envelope) => begin(site, process, envelope),
  commit: (process, envelope, agent, directives, source) => commit(site, process, envelope, agent, directives, source),
  pass: (process, envelope) => pass(site, process, envelope),
})
