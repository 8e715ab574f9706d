import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Action from "../../agent/Action.ts"
import type * as Directive from "../../agent/Directive.ts"
import { decodeNow } from "../../agent/shape.ts"
import { Envelope } from "../envelope.ts"
import { StorageFailed, TransportFailed } from "../errors.ts"
import { carryOut, failed, interpretOne, sourceOf, startRun } from "../interpreter.ts"
import { cancelJob, startCron, startJob, startTimer, type Stored } from "../jobs.ts"
import { runtimeSignal } from "../lifecycleSignals.ts"
import { greet, post } from "../mailbox.ts"
import type { Source } from "../process.ts"
import { lentFor } from "../restraint.ts"
import { tendChild } from "./children.ts"
import { backoffMs, unlisted } from "./courier.ts"
import { isLetter, type Item, type Order } from "./orders.ts"
import type { Planned } from "./plan.ts"
import { markRestored, type Resident, type Snapshot } from "./resident.ts"
import type { Extras, Site } from "./site.ts"
import { unreadable } from "./values.ts"

/** Gives the agent a turn with no signal of a user's, in which it takes up its stored work. */
export const nudge = ({ process }: Resident): Effect.Effect<void> =>
  Effect.suspend(() =>
    post(process, Object.assign(new Envelope(runtimeSignal(process, "jido.agent.resumed", {})), { preset: [] })),
  )

/** Has work that storage or the network refused taken up again, from the record, after a wait. */
export const retryLater = (resident: Resident, key: string | undefined): void => {
  const { process } = resident
  resident.stale = true
  if (key !== undefined) resident.work.delete(key)
  cancelJob(process, key)
  if (process.jobs?.has("retry") === true) return
  startJob(process, "retry", ({ release }) =>
    Effect.andThen(Effect.map(Effect.sleep(backoffMs(resident.retries++)), release), nudge(resident)),
  )
}

const storedAs = ({ key, dueAt, restored }: Item): Stored => ({
  key,
  dueAt,
  restored,
  settle: (envelope, next) => Object.assign(envelope, { settles: { key, next } }),
})

/** Work that is done within the turn is removed before the next directive, so that a crash repeats only the last. */
const once = (
  site: Site,
  resident: Resident,
  { key }: Item,
  work: Effect.Effect<unknown, unknown>,
): Effect.Effect<void, unknown> =>
  Effect.flatMap(Effect.exit(work), (exit) => {
    const error =
      exit._tag === "Failure" ? exit.cause.reasons.find((reason) => reason._tag === "Fail")?.error : undefined
    const again = Effect.sync(() => retryLater(resident, key))
    const passing =
      error instanceof TransportFailed || (error instanceof StorageFailed && error.reason === "unavailable")
    const done = Effect.matchEffect(site.storage.complete(resident.process.id, key), {
      onFailure: () => again,
      onSuccess: () => Effect.sync(() => resident.work.delete(key)),
    })
    return Effect.andThen(passing ? again : done, Effect.asVoid(exit))
  })

/** Does a piece of stored work, or sets it going. It is the same for work just committed and work read back. */
const perform = (site: Site, resident: Resident, item: Item, source: Source): Effect.Effect<unknown, unknown> => {
  const { process } = resident
  const { order, key, subject } = item
  switch (order._tag) {
    case "ToAgent":
    case "ToChild":
    case "ToAdapter":
      return Effect.sync(() =>
        site.send(process.id, order, key, {
          adapter: subject !== undefined && "deliver" in subject ? subject : undefined,
          borrowed: source.borrowed,
        }),
      )
    case "ToSelf":
      return post(process, storedAs(item).settle(new Envelope(order.signal)))
    case "Timer":
      return Effect.sync(() =>
        startTimer(process, { _tag: "Schedule", delayMs: 0, signal: order.signal, key }, storedAs(item)),
      )
    case "Cron":
      return Effect.sync(() => startCron(process, { ...order, key }, storedAs(item)))
    case "Run": {
      const action = Action.isAction(subject) ? subject : site.catalogue.actions.get(order.action)
      if (action === undefined) return Effect.fail(unlisted(process.id, "action", order.action))
      // The cast adds only "~types", which has no value.
      const instruction = { action, params: order.params } as Action.Instruction
      return Effect.sync(() => startRun(process, { ...order, instruction, key }, source, storedAs(item)))
    }
    case "Custom": {
      const kind = subject !== undefined && "interpret" in subject ? subject : site.catalogue.kinds.get(order.kind)
      if (kind === undefined) return Effect.fail(unlisted(process.id, "directive", order.kind))
      const data = decodeNow(kind.data, order.data)
      if (Result.isFailure(data))
        return Effect.fail(unreadable(`The stored data of the directive "${kind.name}"`, data.failure.problem))
      const directive: Directive.Custom = { _tag: "Custom", kind, data: data.success }
      return once(
        site,
        resident,
        item,
        Effect.suspend(() => carryOut(process, directive, source)),
      )
    }
    case "SpawnAgent":
    case "StopChild":
    case "AdoptChild":
      return once(site, resident, item, tendChild(site, process, order))
    case "Stop":
      return Effect.sync(() => process.host.halt(process, order.reason))
    case "StayAwake":
      return Effect.void
  }
}

/** Carries out the directives of a turn that has committed. */
export const performPlan = (
  site: Site,
  resident: Resident,
  plan: ReadonlyArray<Planned>,
  source: Source,
): Effect.Effect<void> => {
  const { process } = resident
  const work = ({ items, rest, failure }: Planned): Effect.Effect<unknown, unknown> =>
    Effect.andThen(
      Effect.forEach(items, (item) => perform(site, resident, item, source)),
      () =>
        failure !== undefined
          ? Effect.fail(failure)
          : rest === undefined
            ? Effect.void
            : carryOut(process, rest, source),
    )
  return Effect.forEach(plan, (planned) => interpretOne(process, planned.directive, source, () => work(planned)), {
    discard: true,
  })
}

/** Whether the work runs to its end within a turn, so that it cannot be taken up outside one. */
export const needsTurn = ({ _tag }: Order): boolean =>
  ["Custom", "SpawnAgent", "StopChild", "AdoptChild", "Stop"].includes(_tag)

/** The turn that work from storage came from, as far as it can be known. Plugins learn that it is restored. */
const sourceFor = Effect.fnUntraced(function* (
  { process }: Resident,
  { order, restored }: Item,
): Effect.fn.Return<Source> {
  const envelope = new Envelope(runtimeSignal(process, "jido.agent.resumed", {}))
  const stand = restored === true ? new Envelope(markRestored(envelope.signal)) : envelope
  if (order._tag === "Run" || order._tag === "Custom") yield* greet(process, stand)
  const cause = ("cause" in order ? order.cause : undefined) ?? stand.signal
  return { ...sourceOf(process, stand, undefined), cause, borrowed: lentFor(cause, stand.services) }
})

/** Makes what runs match what is stored: it ends what is no longer there, and starts what is not running. */
export const takeUp = Effect.fnUntraced(function* (
  site: Site,
  resident: Resident,
  work: Snapshot["work"],
): Effect.fn.Return<void> {
  const { process } = resident
  const stored = new Map(work.map((item) => [item.key, item]))
  for (const [key, { body }] of resident.work) {
    if (stored.get(key)?.body === body) continue
    resident.work.delete(key)
    cancelJob(process, key)
  }
  const fresh = work.filter(({ key }) => !resident.work.has(key))
  for (const { key, dueAt, body, order } of fresh) if (!isLetter(order)) resident.work.set(key, { key, dueAt, body })
  for (const item of fresh) {
    if (process.stopped !== undefined && !isLetter(item.order)) continue
    const source = yield* sourceFor(resident, item)
    yield* Effect.catchCause(perform(site, resident, item, source), (cause) =>
      failed(process, item.order._tag, Cause.squash(cause), source),
    )
  }
})

/** Sends the letters among some stored work. */
export const sendLetters = (site: Site, from: string, items: ReadonlyArray<Item>, extras?: Extras): void => {
  for (const { order, key } of items) if (isLetter(order)) site.send(from, order, key, extras)
}
