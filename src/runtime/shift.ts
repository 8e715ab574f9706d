import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Envelope } from "./envelope.ts"
import { resume, stoppedError } from "./mailbox.ts"
import type { Process, Workbench } from "./process.ts"
import { Turn } from "./turn.ts"

/** Takes the next signal that still wants a turn. */
const take = (process: Process): Envelope | undefined => {
  while (process.stopped === undefined) {
    const envelope = process.take()
    if (envelope === undefined) return undefined
    // The sender that was let in may have stopped the agent.
    if (process.stopped === undefined && (envelope.claim?.() ?? true)) return envelope
    if (envelope.reply !== undefined) Deferred.doneUnsafe(envelope.reply, Exit.fail(stoppedError(process)))
  }
  return undefined
}

/** The turns that one fiber takes in a row, as a loop for `Effect.whileLoop`. */
class Shift {
  private readonly process: Process
  private readonly workbench: Workbench
  private turns = 0
  private turn: Turn | undefined = undefined

  constructor(process: Process) {
    this.process = process
    this.workbench = process.equip()
  }

  while(): boolean {
    const { process, turn: last } = this
    const envelope = (process.current =
      last === undefined || (process.queueLength > 0 && this.mayGoOn(last)) ? take(process) : undefined)
    // Reading the clock costs as much as decoding the params, so a turn that follows another starts when that ended.
    this.turn = envelope && new Turn(process, envelope, last?.endedAt ?? performance.now())
    if (envelope !== undefined) return true
    process.fiber = undefined
    if (process.stopped === undefined && process.queueLength > 0) resume(process)
    else process.active = false
    return false
  }

  body(): Effect.Effect<void> {
    return this.turn?.run() ?? Effect.void
  }

  step(): void {
    this.turns++
  }

  private mayGoOn({ startedAt, endedAt }: Turn): boolean {
    const { workbench } = this
    // Once a turn has used the workbench's Scope, this fiber has a closed one.
    return (
      this.process.workbench === workbench &&
      this.turns < workbench.pacer.turnsInRow &&
      workbench.pacer.spend(endedAt - startedAt)
    )
  }
}

/** Takes turns until the mailbox is empty or it is time to let others run. The fiber then ends. */
export const work = (process: Process): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    process.fiber = fiber
    return Effect.whileLoop(new Shift(process))
  })
