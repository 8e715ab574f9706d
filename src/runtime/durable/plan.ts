import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { Destination } from "../../agent/destination.ts"
import type * as Directive from "../../agent/Directive.ts"
import { nextId } from "../../signal/identity.ts"
import type { Signal } from "../../signal/Signal.ts"
import { StorageFailed } from "../errors.ts"
import { childIdOf, linkTo } from "../family.ts"
import { jobKey, nextTick } from "../jobs.ts"
import type { Process } from "../process.ts"
import type { Storable } from "./options.ts"
import type { Item, Order } from "./orders.ts"
import type { Site } from "./site.ts"
import { startRequest } from "./starting.ts"
import { ifStorable } from "./values.ts"

/** A directive, with the work that is stored for it. */
export interface Planned {
  readonly directive: Directive.Directive<unknown>
  readonly items: ReadonlyArray<Item>
  /** The part of it that cannot be stored, and is carried out once, as in memory. */
  readonly rest?: Directive.Directive<unknown> | undefined
  /** Why it cannot be carried out. */
  readonly failure?: unknown
}

/** Turns the directives of one turn into stored work, in order. */
export class Planner {
  readonly put = new Map<string, Item>()
  readonly remove = new Set<string>()
  private readonly site: Site
  private readonly process: Process
  private readonly cause: Signal | undefined
  /** The children as they will be at each point of the list. */
  private readonly children: Map<string, string>

  constructor(site: Site, process: Process, cause: Signal | undefined) {
    this.site = site
    this.process = process
    this.cause = cause
    this.children = new Map(process.children)
  }

  /** Fails if something that must be stored cannot be. */
  plan(directive: Directive.Directive<unknown>): Effect.Effect<Planned, StorageFailed> {
    const { process, children } = this
    const now = this.site.clock.currentTimeMillisUnsafe()
    const as = (order: Order, more?: Partial<Item>) => Effect.succeed({ directive, items: [this.add(order, more)] })
    const keyed = "key" in directive ? jobKey(directive.key) : undefined
    const key = keyed ?? nextId()
    if (keyed !== undefined) this.drop(keyed)
    switch (directive._tag) {
      case "Emit":
        return this.emit(directive)
      case "Schedule":
        return as({ _tag: "Timer", signal: directive.signal }, { key, dueAt: now + directive.delayMs })
      case "Cron": {
        const { expression, timeZone, signal } = directive
        return as({ _tag: "Cron", expression, timeZone, signal }, { key, dueAt: nextTick(directive, now) })
      }
      case "Run": {
        const { instruction, onSuccess, onFailure } = directive
        const { action, params } = instruction
        if (action.program.spec.transient === true) return Effect.succeed({ directive, items: [], rest: directive })
        return as(
          { _tag: "Run", action: action.name, params, onSuccess, onFailure, cause: this.storedCause() },
          { key, subject: action },
        )
      }
      case "Custom": {
        const { kind } = directive
        return Effect.flatMap(encode(kind, kind.data, directive.data), (data) =>
          as({ _tag: "Custom", kind: kind.name, data, cause: this.storedCause() }, { subject: kind }),
        )
      }
      case "SpawnAgent": {
        const { definition, tag, options } = directive
        const id = childIdOf(process, directive)
        return Effect.matchEffect(
          startRequest(this.site, definition, id, options, {
            mode: "spawn",
            by: key,
            link: linkTo(process, directive),
          }),
          {
            onFailure: (failure) => Effect.succeed({ directive, items: [], failure }),
            onSuccess: (start) => {
              if (!children.has(tag)) children.set(tag, id)
              return as({ _tag: "SpawnAgent", id, tag, start })
            },
          },
        )
      }
      case "StopChild":
        children.delete(directive.tag)
        return as({ _tag: "StopChild", tag: directive.tag, reason: directive.reason })
      case "AdoptChild":
        if (!children.has(directive.tag)) children.set(directive.tag, directive.id)
        return as({ _tag: "AdoptChild", id: directive.id, link: linkTo(process, directive) })
      case "Stop":
        return as({ _tag: "Stop", reason: directive.reason })
      default:
        return Effect.succeed({ directive, items: [], rest: directive })
    }
  }

  add(order: Order, more?: Partial<Item>): Item {
    const item = { key: nextId(), dueAt: 0, order, ...more }
    if (item.subject !== undefined) this.site.catalogue.add(item.subject)
    this.put.set(item.key, item)
    return item
  }

  drop(key: string): void {
    this.put.delete(key)
    this.remove.add(key)
  }

  private storedCause(): Signal | undefined {
    return this.cause && { ...this.cause, data: ifStorable(this.cause.data) }
  }

  private idOf(to: Exclude<Destination<unknown>, { _tag: "Adapter" }>): string | undefined {
    if (to._tag === "Agent") return to.id
    if (to._tag === "Child") return this.children.get(to.tag)
    return to._tag === "Self" ? this.process.id : this.process.link?.parentId
  }

  private emit(directive: Directive.Emit<unknown>): Effect.Effect<Planned, StorageFailed> {
    const { signal } = directive
    const nowhere: Array<Destination<unknown>> = []
    const itemsFor = (to: Destination<unknown>): Effect.Effect<ReadonlyArray<Item>, StorageFailed> => {
      if (to._tag === "Adapter") {
        const { adapter } = to
        return Effect.map(encode(adapter, adapter.options, to.options), (options) => [
          this.add({ _tag: "ToAdapter", adapter: adapter.name, options, signal }, { subject: adapter }),
        ])
      }
      const id = this.idOf(to)
      if (id === undefined) nowhere.push(to)
      return Effect.succeed(
        id === undefined
          ? []
          : [this.add(id === this.process.id ? { _tag: "ToSelf", signal } : { _tag: "ToAgent", id, signal })],
      )
    }
    return Effect.map(Effect.forEach(directive.to, itemsFor), (items) => ({
      directive,
      items: items.flat(),
      rest: nowhere.length === 0 ? undefined : { ...directive, to: nowhere },
    }))
  }
}

const encode = (
  { name }: Storable,
  schema: Schema.Codec<unknown, unknown>,
  value: unknown,
): Effect.Effect<unknown, StorageFailed> =>
  Effect.fromResult(
    Result.mapError(
      Schema.encodeUnknownResult(schema)(value),
      ({ message }) =>
        new StorageFailed({ reason: "unstorable", message: `The data for "${name}" cannot be stored: ${message}.` }),
    ),
  )
