import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import * as Semaphore from "effect/Semaphore"
import { AgentStopped, type Unavailable } from "../errors.ts"
import { isSensorKey } from "../jobs.ts"
import { Owner, type Process } from "../process.ts"
import { type Resident, residentOf } from "./resident.ts"
import type { Site } from "./site.ts"
import { wake } from "./waking.ts"

const isBusy = ({ users, process }: Resident): boolean =>
  users > 0 || process.current !== undefined || process.queueLength > 0 || process.restarting !== undefined

/** Whether it holds something that exists only in memory, for who knows how long. */
const mustStay = ({ process, stale, work }: Resident): boolean =>
  stale ||
  process.debug ||
  process.tasks > 0 ||
  process.listeners !== undefined ||
  (process.outboxes?.size ?? 0) > 0 ||
  [...(process.jobs?.keys() ?? [])].some(isSensorKey) ||
  [...work.values()].some(({ dueAt }) => dueAt === 0)

/** Decides which agents are in memory: it wakes them on demand, and puts idle ones to sleep. */
export class Residency {
  private readonly site: Site
  private readonly hibernate: (resident: Resident) => void
  private readonly dispatcher: Scheduler.SchedulerDispatcher
  private readonly locks = new Map<string, { readonly turn: Semaphore.Semaphore; holders: number }>()
  /** The residents that count towards the cap, least recently used first. */
  private readonly recent = new Set<Resident>()
  /** Places that are promised to agents being loaded. */
  private readonly reserved = new Set<object>()
  /** Callers that wait for a place. Each gives whether it got one. */
  private readonly waiting = new Set<() => boolean>()
  /** How many callers are in line for each agent that is waking. */
  private readonly lines = new Map<string, number>()
  private scheduled = false

  constructor(site: Site, hibernate: (resident: Resident) => void) {
    this.site = site
    this.hibernate = hibernate
    this.dispatcher = Context.get(site.services, Scheduler.Scheduler).makeDispatcher()
  }

  /** Waking, starting, stopping and deleting one id happen one at a time, and each runs to its end. */
  exclusive<A, E>(id: string, effect: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.suspend(() => {
      const lock = this.locks.get(id) ?? { turn: Semaphore.makeUnsafe(1), holders: 0 }
      this.locks.set(id, lock)
      lock.holders++
      return Effect.ensuring(
        lock.turn.withPermit(effect),
        Effect.sync(() => --lock.holders === 0 && this.locks.delete(id)),
      )
    }).pipe(Effect.uninterruptible)
  }

  /** Waits until the work on each id that has begun is done. */
  get settled(): Effect.Effect<void> {
    return Effect.suspend(() =>
      Effect.forEach([...this.locks.keys()], (id) => this.exclusive(id, Effect.void), { discard: true }),
    )
  }

  /**
   * Runs something that may bring an agent into memory, once there is a place. Work for another agent does not wait,
   * since that agent may be holding the last place: the cap is then restored as soon as enough are idle.
   */
  withPlace<A, E, R>(id: string, effect: Effect.Effect<A, E, R>, urgent = false): Effect.Effect<A, E, R> {
    return Effect.withFiber((fiber) => {
      if (urgent || this.site.host.processes.has(id) || fiber.getRef(Owner) !== undefined) return effect
      const place = {}
      const granted = Effect.callback<void>((resume) => {
        const attempt = (): boolean => {
          if (!this.site.host.closed && !this.site.host.processes.has(id) && !this.makeRoom(1)) return false
          this.waiting.delete(attempt)
          this.reserved.add(place)
          resume(Effect.void)
          return true
        }
        if (this.waiting.size > 0 || !attempt()) this.waiting.add(attempt)
        return Effect.sync(() => this.waiting.delete(attempt))
      })
      return Effect.ensuring(
        Effect.andThen(granted, effect),
        Effect.sync(() => this.reserved.delete(place) && this.review()),
      )
    })
  }

  use<A, E, R>(
    id: string,
    f: (process: Process) => Effect.Effect<A, E, R>,
    urgent = false,
  ): Effect.Effect<A, E | Unavailable, R> {
    return Effect.suspend(() => {
      let held: Resident | undefined
      let inLine = false
      const leaveLine = (): void => {
        if (!inLine) return
        inLine = false
        const left = this.lines.get(id)! - 1
        if (left === 0) this.lines.delete(id)
        else this.lines.set(id, left)
      }
      const hold = (process: Process | undefined): Effect.Effect<Process, AgentStopped> => {
        if (process === undefined) return Effect.fail(new AgentStopped({ id, reason: "not found" }))
        ;(held = residentOf(process)).users++
        return Effect.succeed(process)
      }
      const found = Effect.suspend((): Effect.Effect<Process, Unavailable> => {
        if (this.site.host.closed) return Effect.fail(new AgentStopped({ id, reason: "shutdown" }))
        const awake = this.site.host.processes.get(id)
        // It must not pass earlier callers. Nor may it wait for any other holder of the lock: it may bring a disarm.
        if (awake !== undefined && residentOf(awake).ready && !this.lines.has(id)) return hold(awake)
        inLine = true
        this.lines.set(id, (this.lines.get(id) ?? 0) + 1)
        return this.withPlace(id, this.exclusive(id, Effect.flatMap(wake(this.site, id), hold)), urgent)
      })
      return Effect.ensuring(
        Effect.flatMap(found, (process) => {
          leaveLine()
          return f(process)
        }),
        Effect.sync(() => {
          leaveLine()
          if (held === undefined) return
          held.users--
          this.touch(held.process)
        }),
      )
    })
  }

  /** Notes that an agent has woken, been used or stopped. */
  touch(process: Process): void {
    const resident = residentOf(process)
    this.recent.delete(resident)
    resident.lastUsed = this.site.clock.currentTimeMillisUnsafe()
    if (process.stopped === undefined) this.recent.add(resident)
    this.review()
  }

  /** Puts to sleep the agents that have been idle since the given time. */
  sweep(idleSince: number): void {
    for (const process of this.site.host.processes.values()) {
      const resident = residentOf(process)
      if (this.isBusy(resident) || mustStay(resident)) continue
      if (resident.lastUsed <= idleSince) this.hibernate(resident)
      else this.recent.add(resident)
    }
    this.review()
  }

  private isBusy(resident: Resident): boolean {
    return isBusy(resident) || this.locks.has(resident.process.id)
  }

  private makeRoom(places: number): boolean {
    const fits = (): boolean => this.recent.size + this.reserved.size + places <= this.site.settings.maxResident
    for (const resident of this.recent) {
      if (fits()) return true
      if (mustStay(resident)) this.recent.delete(resident)
      else if (!this.isBusy(resident)) this.hibernate(resident)
    }
    return fits()
  }

  /** In a later pass, since it is asked for from the middle of turns. */
  review(): void {
    if (this.scheduled || (this.waiting.size === 0 && this.recent.size <= this.site.settings.maxResident)) return
    this.scheduled = true
    this.dispatcher.scheduleTask(() => {
      this.scheduled = false
      for (const attempt of this.waiting) if (!attempt()) break
      this.makeRoom(-this.reserved.size)
    }, 0)
  }
}
