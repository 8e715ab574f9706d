import * as Effect from "effect/Effect"
import type * as Directive from "../agent/Directive.ts"
import { timestamp } from "../signal/identity.ts"
import { sourceOf } from "../signal/lineage.ts"
import * as Signal from "../signal/Signal.ts"
import { AgentStopped } from "./errors.ts"
import { isOpen, post } from "./mailbox.ts"
import { Envelope, type Link, type Process } from "./process.ts"
import { type Refusal, refuse } from "./refusal.ts"
import { defaults } from "./settings.ts"

/** A signal that the runtime sends in an agent's name. */
export const runtimeSignal = (from: Process, type: string, data: unknown): Signal.Signal => ({
  ...Signal.make(type, data),
  source: sourceOf(from.id),
  time: timestamp(from.clock.currentTimeMillisUnsafe()),
})

const tell = (process: Process, signal: Signal.Signal): void => {
  if (!isOpen(process)) return
  const envelope = new Envelope(signal)
  envelope.quiet = true
  Effect.runForkWith(process.services)(post(process, envelope))
}

export const tellStarted = (child: Process): void => {
  if (child.link === undefined) return
  const { parent, tag } = child.link
  tell(parent, runtimeSignal(child, "jido.agent.child.started", { tag, id: child.id, name: child.definition.name }))
  parent.announce()
}

export const tellExit = (child: Process, reason: string, restarting: boolean): void => {
  if (child.link === undefined) return
  const { parent, tag } = child.link
  tell(parent, runtimeSignal(child, "jido.agent.child.exit", { tag, id: child.id, reason, restarting }))
}

export const join = (child: Process, link: Link): void => {
  child.link = link
  link.parent.finished?.delete(link.tag)
  ;(link.parent.children ??= new Map()).set(link.tag, child)
}

/** Takes a stopped child from its parent. */
export const leave = (child: Process, reason: string): void => {
  if (child.link === undefined) return
  const { parent, tag } = child.link
  parent.children?.delete(tag)
  const finished = (parent.finished ??= new Map()).set(tag, child.agent)
  if (finished.size > defaults.finishedChildren) finished.delete(finished.keys().next().value)
  tellExit(child, reason, false)
  child.link = undefined
}

/** Lets go of a stopped parent's children. Gives those that stop with it. */
export const bereave = (parent: Process, reason: string): ReadonlyArray<Process> => {
  const children = [...(parent.children?.values() ?? [])]
  parent.children = undefined
  return children.filter((child) => {
    const { tag, onParentDeath } = child.link ?? {}
    child.link = undefined
    if (onParentDeath === "orphan")
      tell(child, runtimeSignal(parent, "jido.agent.orphaned", { parentId: parent.id, tag, reason }))
    return onParentDeath === "stop"
  })
}

const tagInUse = (parent: Process, tag: string): Effect.Effect<void, Refusal> => {
  const holder = parent.children?.get(tag)
  return holder === undefined
    ? Effect.void
    : refuse(`The child "${holder.id}" already has the tag "${tag}". Stop it first, or choose another tag.`)
}

export const spawnAgent = (
  parent: Process,
  { definition, tag, onParentDeath, options }: Directive.SpawnAgent<unknown>,
): Effect.Effect<unknown, unknown> =>
  Effect.andThen(tagInUse(parent, tag), () =>
    parent.host.start(definition, { ...options, id: options.id ?? `${parent.id}/${tag}` }, parent.services, {
      parent,
      tag,
      onParentDeath,
    }),
  )

export const stopChild = (parent: Process, { tag, reason }: Directive.StopChild): void => {
  const child = parent.children?.get(tag)
  if (child !== undefined) parent.host.halt(child, reason)
}

const descendsFrom = (process: Process | undefined, ancestor: Process): boolean =>
  process !== undefined && (process === ancestor || descendsFrom(process.link?.parent, ancestor))

export const adoptChild = (
  parent: Process,
  { id, tag, onParentDeath }: Directive.AdoptChild,
): Effect.Effect<void, unknown> =>
  Effect.andThen(tagInUse(parent, tag), (): Effect.Effect<void, unknown> => {
    const child = parent.host.processes.get(id)
    if (child === undefined) return Effect.fail(new AgentStopped({ id, reason: "not found" }))
    if (child.link !== undefined) return refuse(`Agent "${id}" already has the parent "${child.link.parent.id}".`)
    if (descendsFrom(parent, child))
      return refuse(`Agent "${parent.id}" cannot adopt "${id}", which is itself or its ancestor.`)
    join(child, { parent, tag, onParentDeath })
    tellStarted(child)
    return Effect.void
  })
