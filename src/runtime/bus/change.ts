import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"

/** Wakes those who wait for something to change. With a Latch, one waiter that closed it could make another miss its turn. */
export class Change {
  private coming: Deferred.Deferred<void> | undefined = undefined

  /** Ends at the first `announce` after this call, however late it is run. */
  next(): Effect.Effect<void> {
    return Deferred.await((this.coming ??= Deferred.makeUnsafe()))
  }

  /** Those who wait run at once, so call it last. */
  announce(): void {
    const { coming } = this
    this.coming = undefined
    if (coming !== undefined) Deferred.doneUnsafe(coming, Effect.void)
  }
}
