import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Agent from "../../agent/Agent.ts"
import { InvalidConfig } from "../../agent/errors.ts"
import { nextId } from "../../signal/identity.ts"
import { AgentStopped, AlreadyStarted, type StartError, type Unavailable } from "../errors.ts"
import { refuseSecondParent } from "../family.ts"
import { childExit, childStarted, orphaned, type Subject } from "../lifecycleSignals.ts"
import type { Link } from "../process.ts"
import type { Refusal } from "../refusal.ts"
import { reread } from "./ledger.ts"
import type * as Orders from "./orders.ts"
import { isLetter } from "./orders.ts"
import { nudge, sendLetters } from "./perform.ts"
import { type Details, readState, versionOf, writeState } from "./records.ts"
import { type Change, type Resident, residentOf, save, write } from "./resident.ts"
import type { Site } from "./site.ts"
import { activate, declare, embody, read, settingsFor, wake } from "./waking.ts"
import { unreadable } from "./values.ts"

// What is asked of an agent apart from turns. Each function here runs with the id's lock held.

type Start = typeof Orders.Start.Type

const itemOf = (order: Orders.Order): Orders.Item => ({ key: nextId(), dueAt: 0, order })

const startedLetter = (child: Subject, link: Link | undefined): ReadonlyArray<Orders.Item> =>
  link === undefined ? [] : [itemOf({ _tag: "ToAgent", id: link.parentId, signal: childStarted(child, link) })]

/** The resident of a running agent, woken if need be, with its record known to be current. */
export const running = Effect.fnUntraced(function* (
  site: Site,
  id: string,
): Effect.fn.Return<Resident | undefined, Unavailable> {
  const process = yield* wake(site, id)
  if (process === undefined || process.stopped !== undefined) return undefined
  const resident = residentOf(process)
  if (resident.stale) yield* Effect.andThen(reread(site, resident, "request"), nudge(resident))
  return resident
})

const firstAgent = (definition: Agent.Any, id: string, { state }: Start): Effect.Effect<Agent.Agent, StartError> =>
  state === undefined
    ? Effect.fromResult(definition.engine.create(id, undefined))
    : Effect.map(readState(definition, id, state), (decoded) => ({
        id,
        name: definition.name,
        state: decoded,
        result: undefined,
      }))

const runOf = (by: string): string | undefined => by.split(" ")[0]

/** Takes up an agent that runs already, or did when its process ended. */
const claim = Effect.fnUntraced(function* (site: Site, id: string, request: Start): Effect.fn.Return<void, StartError> {
  const resident = yield* running(site, id)
  if (resident === undefined) return yield* new AgentStopped({ id, reason: "stopped" })
  const { process, details } = resident
  // The network may bring the same request twice.
  if (details.startedBy === request.by) return
  if (request.mode === "start" && runOf(details.startedBy) === runOf(request.by))
    return yield* new AlreadyStarted({ id, agent: request.name })
  if (request.mode === "start") {
    yield* save(site, resident, { details: { startedBy: request.by, options: request.options } })
    process.debug = request.options.debug === true
  }
  // Its mailbox has been made, and takes a new capacity when it next wakes.
  process.settings = { ...settingsFor(site, id, resident.details), capacity: process.settings.capacity }
})

export const start = Effect.fnUntraced(function* (
  site: Site,
  id: string,
  request: Start,
): Effect.fn.Return<void, StartError> {
  const { name, mode, by, link, options } = request
  const definition = site.settings.definitions.get(name)
  if (definition === undefined)
    return yield* unreadable(
      `The start of agent "${id}"`,
      `it names "${name}". Add that definition to the instance's "agents"`,
    )
  const problem = site.placement?.objection(id, definition)
  if (problem !== undefined) return yield* new InvalidConfig({ of: `Agent "${id}"`, field: "", problem })
  const awake = site.host.processes.get(id)
  const found = awake === undefined ? yield* read(site, id) : undefined
  const { record, details } = awake === undefined ? (found ?? {}) : residentOf(awake)
  if (mode === "spawn" && details?.spawnedBy === by) return
  if (record !== undefined && (mode === "spawn" ? !record.stopped : record.name !== name))
    return yield* new AlreadyStarted({ id, agent: record.name })
  if (record?.stopped === false) return yield* claim(site, id, request)
  // Its last life's children hear of that stop first. Once it runs again, they would take the news for outdated.
  for (const { order } of found?.work ?? []) {
    if (order._tag !== "ToChild") continue
    // A child whose record cannot be read must not keep its parent from running.
    yield* Effect.catch(site.peers.request(order.id, order.request), (error) =>
      error._tag === "transport_failed" || (error._tag === "storage_failed" && error.reason === "unavailable")
        ? Effect.fail(error)
        : Effect.void,
    )
  }
  // A stopped agent is started with the state that it had. A child is always new, as it is in memory.
  const agent = found !== undefined && mode !== "spawn" ? found.agent : yield* firstAgent(definition, id, request)
  const fresh: Details = {
    options,
    startedBy: mode === "spawn" ? site.run : by,
    spawnedBy: mode === "spawn" ? by : undefined,
    link,
  }
  const state = yield* writeState(definition, id, agent.state)
  const revision = record?.revision ?? 0
  const blank = { id, name, revision, version: versionOf(definition), state, details: "", parent: null, stopped: false }
  const resident = yield* embody(site, definition, {
    record: blank,
    details: fresh,
    agent: { ...agent, result: undefined },
  })
  const declared = yield* declare(site, resident)
  yield* activate(site, resident, found?.work ?? [], {
    ...declared,
    put: [...startedLetter(resident.process, link), ...(declared?.put ?? [])],
  })
})

/** Records that an agent has stopped, with the letters that tell its family. Gives the letters to its children. */
export const retire = Effect.fnUntraced(function* (
  site: Site,
  resident: Resident,
  reason: string,
): Effect.fn.Return<ReadonlyArray<Orders.Item>, Unavailable> {
  const { process } = resident
  const request = { _tag: "ParentStopped", parentId: process.id, reason } as const
  const { tying } = resident
  const children = new Set((yield* site.storage.children(process.id)).map(({ id }) => id))
  if (tying !== undefined && tying !== process.id) children.add(tying)
  const toChildren = [...children].map((id) => itemOf({ _tag: "ToChild", id, request }))
  // Built only once a commit that is under way has ended, so that the work which that commit stores is removed too.
  const change = (): Change & { readonly put: ReadonlyArray<Orders.Item> } => {
    const { link } = resident.details
    const toParent =
      link === undefined
        ? []
        : [itemOf({ _tag: "ToAgent", id: link.parentId, signal: childExit(process, link, reason, false) })]
    const unsent = (resident.pending ?? []).filter(({ order }) => !isLetter(order)).map(({ key }) => key)
    const details = { stopReason: reason, link: undefined, declared: undefined }
    return { stopped: true, details, remove: [...resident.work.keys(), ...unsent], put: [...toParent, ...toChildren] }
  }
  const put = yield* resident.writing.withPermit(
    Effect.suspend(() => {
      const made = change()
      return Effect.as(write(site, resident, made), made.put)
    }),
  )
  site.kept.delete(process.id)
  sendLetters(site, process.id, [...(resident.pending ?? []), ...put.filter((item) => !toChildren.includes(item))])
  return toChildren
})

export const adopt = Effect.fnUntraced(function* (
  site: Site,
  id: string,
  link: Link,
): Effect.fn.Return<void, Unavailable | Refusal> {
  const resident = yield* running(site, id)
  if (resident === undefined) return yield* new AgentStopped({ id, reason: "not found" })
  const present = resident.details.link
  if (present?.parentId === link.parentId && present.tag === link.tag) return
  if (present !== undefined) return yield* refuseSecondParent(id, present.parentId)
  const put = startedLetter(resident.process, link)
  yield* save(site, resident, { details: { link }, put })
  sendLetters(site, id, put)
})

/** Cuts the tie of a child that outlives its parent. */
export const disown = Effect.fnUntraced(function* (
  site: Site,
  resident: Resident,
  link: Link,
  reason: string,
): Effect.fn.Return<void, Unavailable> {
  const { process } = resident
  const put =
    link.onParentDeath === "orphan"
      ? [itemOf({ _tag: "ToAgent", id: process.id, signal: orphaned(process, link, reason) })]
      : []
  yield* save(site, resident, { details: { link: undefined }, put })
  sendLetters(site, process.id, put)
})

/** Whether an agent that has not stopped is stored under the id, and if so its definition's name. It wakes nothing. */
export const nameOf = (site: Site, id: string): Effect.Effect<Option.Option<string>, Unavailable> =>
  Effect.map(
    site.storage.load(id),
    Option.flatMap(({ agent }) => (agent.stopped ? Option.none() : Option.some(agent.name))),
  )
