import * as Effect from "effect/Effect"
import type * as Directive from "../agent/Directive.ts"
import { AgentStopped } from "./errors.ts"
import { childExit, childStarted, orphaned, rememberChild } from "./lifecycleSignals.ts"
import type { Link, Process } from "./process.ts"
import { type Refusal, refuse } from "./refusal.ts"

// Parents and children among agents that live in memory. Stored agents keep their ties in their records.

export const join = (child: Process, link: Link): void => {
  const parent = child.host.processes.get(link.parentId)
  if (parent === undefined) return
  child.link = link
  parent.finished?.delete(link.tag)
  ;(parent.children ??= new Map()).set(link.tag, child.id)
  child.host.tell(child, parent.id, childStarted(child, link))
  parent.announce()
}

const leaveParent = (child: Process, reason: string): void => {
  const { link, host } = child
  const parent = link && host.processes.get(link.parentId)
  if (link === undefined || parent === undefined) return
  child.link = undefined
  parent.children?.delete(link.tag)
  rememberChild(parent, link.tag, child.agent)
  host.tell(child, parent.id, childExit(child, link, reason, false))
}

/** Cuts a stopped agent's ties. Gives the children that stop with it. */
export const sever = (process: Process, reason: string): ReadonlyArray<Process> => {
  const { host } = process
  leaveParent(process, reason)
  const children = [...(process.children?.values() ?? [])].flatMap((id) => host.processes.get(id) ?? [])
  process.children = undefined
  return children.filter((child) => {
    const { link } = child
    child.link = undefined
    if (link?.onParentDeath === "orphan") host.tell(process, child.id, orphaned(child, link, reason))
    return link?.onParentDeath === "stop"
  })
}

export const requireFreeTag = (parent: Process, tag: string): Effect.Effect<void, Refusal> => {
  const holder = parent.children?.get(tag)
  return holder === undefined
    ? Effect.void
    : refuse(`The child "${holder}" already has the tag "${tag}". Stop it first, or choose another tag.`)
}

export const childIdOf = (parent: Process, { tag, options }: Directive.SpawnAgent<unknown>): string =>
  options.id ?? `${parent.id}/${tag}`

export const linkTo = (parent: Process, { tag, onParentDeath }: Pick<Link, "tag" | "onParentDeath">): Link => ({
  parentId: parent.id,
  tag,
  onParentDeath,
})

export const refuseAncestor = (parent: Process, id: string): Effect.Effect<never, Refusal> =>
  refuse(`Agent "${parent.id}" cannot adopt "${id}", which is itself or its ancestor.`)

export const refuseSecondParent = (id: string, parentId: string): Effect.Effect<never, Refusal> =>
  refuse(`Agent "${id}" already has the parent "${parentId}".`)

export const spawnAgent = (
  parent: Process,
  directive: Directive.SpawnAgent<unknown>,
): Effect.Effect<unknown, unknown> =>
  Effect.andThen(requireFreeTag(parent, directive.tag), () =>
    parent.host.start(
      directive.definition,
      { ...directive.options, id: childIdOf(parent, directive) },
      parent.services,
      linkTo(parent, directive),
    ),
  )

export const stopChild = ({ host, children }: Process, { tag, reason }: Directive.StopChild): void => {
  const child = host.processes.get(children?.get(tag) ?? "")
  if (child !== undefined) host.halt(child, reason)
}

const descendsFrom = (process: Process | undefined, id: string): boolean =>
  process !== undefined &&
  (process.id === id || descendsFrom(process.host.processes.get(process.link?.parentId ?? ""), id))

export const adoptChild = (parent: Process, directive: Directive.AdoptChild): Effect.Effect<void, unknown> =>
  Effect.andThen(requireFreeTag(parent, directive.tag), (): Effect.Effect<void, unknown> => {
    const { id } = directive
    const child = parent.host.processes.get(id)
    if (child === undefined) return Effect.fail(new AgentStopped({ id, reason: "not found" }))
    if (child.link !== undefined) return refuseSecondParent(id, child.link.parentId)
    if (descendsFrom(parent, id)) return refuseAncestor(parent, id)
    return Effect.sync(() => join(child, linkTo(parent, directive)))
  })
