import type { Signal } from "../../signal/Signal.ts"
import type { Entry } from "./types.ts"

/** An entry with the topic that it was published on. */
export interface Logged extends Entry {
  readonly topic: string | undefined
}

/** Numbers signals, and keeps the latest in a ring. */
export class Log {
  private readonly size: number
  private readonly ring: Array<Logged> = []
  /** The sequence number of the latest signal. */
  last = 0

  constructor(size: number) {
    this.size = size
  }

  /** The sequence number of the latest signal that is gone. */
  get forgotten(): number {
    return this.last - this.ring.length
  }

  append(signal: Signal, topic: string | undefined): Logged {
    const entry = { sequence: this.last + 1, signal, topic }
    if (this.size > 0) this.ring[this.last % this.size] = entry
    this.last++
    return entry
  }

  /** Oldest first. `sequence` is between `forgotten` and `last`. */
  after(sequence: number): Array<Logged> {
    return Array.from({ length: this.last - sequence }, (_, index) => this.ring[(sequence + index) % this.size]!)
  }
}
