import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Agent from "../../agent/Agent.ts"
import { stamp, sourceOf } from "../interpreter.ts"
import { jobKey } from "../jobs.ts"
import { register } from "../lifecycle.ts"
import { AgentStopped, type StorageFailed, type Unavailable } from "../errors.ts"
import { Process } from "../process.ts"
import { type Settings, settingsOf } from "../settings.ts"
import { readChildren } from "./children.ts"
import { needsTurn, nudge, sendLetters, takeUp } from "./perform.ts"
import { Planner } from "./plan.ts"
import type { Details } from "./records.ts"
import { type Change, decode, Resident, save, type Snapshot } from "./resident.ts"
import { moved, type Site } from "./site.ts"
import { toText, unreadable } from "./values.ts"

/** An agent's options: the instance's, under those that are stored, under those that this run keeps for it. */
export const settingsFor = (site: Site, id: string, { options }: Details): Settings => {
  const { server } = site.settings
  const kept = site.kept.get(id)
  const values = server.values === undefined ? kept?.values : { ...server.values, ...kept?.values }
  return settingsOf(`Agent "${id}"`, { ...server, ...options, ...kept, values })
}

/** What is stored under an id, decoded, with the definition that it belongs to. */
export const read = Effect.fnUntraced(function* (
  site: Site,
  id: string,
): Effect.fn.Return<(Snapshot & { readonly definition: Agent.Any }) | undefined, Unavailable> {
  if (site.placement?.holds(id) === false) return yield* new AgentStopped({ id, reason: moved })
  const stored = Option.getOrUndefined(yield* site.storage.load(id))
  if (stored === undefined) return undefined
  const { name } = stored.agent
  const definition = site.settings.definitions.get(name)
  if (definition === undefined)
    return yield* unreadable(`Agent "${id}"`, `it is a "${name}". Add that definition to the instance's "agents"`)
  const problem = site.placement?.objection(id, definition)
  if (problem !== undefined) return yield* unreadable(`Agent "${id}"`, problem)
  return { ...(yield* decode(site, definition, stored.agent, stored.work)), definition }
})

/** A process for a stored agent. It is not yet part of the instance. */
export const embody = (
  site: Site,
  definition: Agent.Any,
  { record, details, agent }: Omit<Snapshot, "work">,
): Effect.Effect<Resident> => {
  const settings = settingsFor(site, record.id, details)
  return Effect.sync(() => {
    const process = new Process(site.host, definition, agent, settings, site.services, details.options.debug === true)
    process.link = details.link
    return new Resident(process, record, details)
  })
}

const awakeKey = "awake"

/** Whether an agent of this kind works between signals, and so cannot sleep. */
const staysAwake = ({ engine: { blueprint } }: Agent.Any): boolean =>
  blueprint.sensors.length > 0 || blueprint.plugins.some((plugin) => (plugin.background ?? plugin.attach) !== undefined)

/** The write that brings stored work in line with what the definition declares today, if one is needed. */
export const declare = Effect.fnUntraced(function* (
  site: Site,
  { process, details }: Resident,
): Effect.fn.Return<Change | undefined, StorageFailed> {
  const { definition } = process
  const planner = new Planner(site, process, undefined)
  const before = new Map(details.declared)
  const declared = new Map<string, string>()
  for (const [index, directive] of definition.engine.blueprint.schedules.entries()) {
    const { signal } = directive
    const key = directive.key ?? `${signal.type} declared ${index}`
    const timing = directive._tag === "Cron" ? [directive.expression, directive.timeZone] : directive.delayMs
    const description = yield* Effect.fromResult(toText("A declared schedule", [timing, signal.type, signal.data]))
    declared.set(jobKey(key), description)
    if (before.get(jobKey(key)) === description) continue
    for (const stamped of stamp([{ ...directive, key }], sourceOf(process, undefined, undefined)))
      yield* planner.plan(stamped)
  }
  if (staysAwake(definition)) declared.set(awakeKey, "")
  if (declared.has(awakeKey) && !before.has(awakeKey)) planner.add({ _tag: "StayAwake" }, { key: awakeKey })
  for (const key of before.keys()) if (!declared.has(key)) planner.drop(key)
  if (planner.put.size + planner.remove.size === 0) return undefined
  return { details: { declared: [...declared] }, remove: planner.remove, put: [...planner.put.values()] }
})

/** Makes a resident part of the instance, and takes up its stored work. */
export const activate = Effect.fnUntraced(function* (
  site: Site,
  resident: Resident,
  stored: Snapshot["work"],
  change: Change | undefined,
): Effect.fn.Return<Process, Unavailable> {
  const { process } = resident
  if (resident.record.revision > 0) yield* readChildren(site, process)
  if (change !== undefined) yield* save(site, resident, change)
  const gone = new Set(change?.remove)
  const added = (change?.put ?? []).map((item) => ({ body: "", ...item, ...resident.work.get(item.key) }))
  const work = [...stored.filter(({ key }) => !gone.has(key)), ...added]
  resident.work.clear()
  const inTurn = work.some(({ order }) => needsTurn(order))
  if (inTurn) resident.pending = work
  // The id is free, since this holds its lock, and the options were checked when they were stored.
  yield* Effect.catchTag(
    register(process, undefined),
    ["already_started", "invalid_config", "invalid_state"],
    Effect.die,
  )
  // Outside a turn where it can be, so that what the agent had sent itself comes before the signal that woke it.
  yield* inTurn ? nudge(resident) : takeUp(site, resident, work)
  resident.ready = true
  return process
})

/** Brings a stored agent into memory. One that has stopped gets a process that only answers reads. */
export const wake = Effect.fnUntraced(function* (
  site: Site,
  id: string,
): Effect.fn.Return<Process | undefined, Unavailable> {
  const awake = site.host.processes.get(id)
  if (awake !== undefined) return awake
  const found = yield* read(site, id)
  if (found === undefined) return undefined
  const resident = yield* embody(site, found.definition, found)
  if (!found.record.stopped) return yield* activate(site, resident, found.work, yield* declare(site, resident))
  resident.process.stopped = found.details.stopReason ?? "normal"
  sendLetters(site, id, found.work)
  return resident.process
})
