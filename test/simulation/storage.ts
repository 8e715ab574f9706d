// Real storage, seen through a connection that is slow, fails, lies and is cut.
import { Effect } from "effect"
import { type Storage, StorageFailed } from "effect-jido"
import { type Run, unyielding, yields } from "./run.ts"

/** `failures` is the chance in a hundred that a call fails. Half of the writes that fail have taken effect. */
export const connectStorage = (run: Run, store: Storage.Service, failures: number) => {
  let isCut = false
  const delay = Effect.suspend(() => run.pick([Effect.void, Effect.void, yields(3), Effect.sleep(1), Effect.sleep(7)]))
  const refuse = Effect.fail(new StorageFailed({ reason: "unavailable", message: "The database is away." }))
  const through = <A>(call: Effect.Effect<A, StorageFailed>, what = "read") =>
    Effect.gen(function* () {
      yield* delay
      if (isCut) return yield* refuse
      const fails = run.mishap(failures)
      if (fails && run.below(2) === 0) return yield* (run.note(`failed ${what}`), refuse)
      // How many steps the database takes depends on signals' ids. The yield keeps that from shifting later ones.
      const value = yield* unyielding(Effect.ensuring(call, Effect.yieldNow))
      if (fails) run.note(`lying ${what}`)
      yield* delay
      return fails || isCut ? yield* refuse : value
    })
  const storage: Storage.Service = {
    ...store,
    load: (id) => through(store.load(id)),
    commit: (commit) => through(store.commit(commit), "commit"),
    complete: (id, key) => through(store.complete(id, key), "removal"),
    hasSeen: (id, signal, since) => through(store.hasSeen(id, signal, since)),
    children: (parent) => through(store.children(parent)),
    due: (until) => through(store.due(until)),
  }
  /** From now on nothing reaches the database and no answer comes back, as when the process dies. */
  const cut = () => void (isCut = true)
  return { storage, cut }
}
