import { Effect, References } from "effect"
import { Jido } from "effect-jido"

/** Warnings are off, since a flood ends with signals unhandled. */
export const run = <A, E>(effect: Effect.Effect<A, E, Jido.Jido>) =>
  Effect.runPromise(
    Effect.provide(effect, Jido.layer()).pipe(Effect.provideService(References.MinimumLogLevel, "Error")),
  )

/** How long an Effect takes, in seconds. */
export const timed = <E, R>(effect: Effect.Effect<unknown, E, R>) =>
  Effect.suspend(() => {
    const start = performance.now()
    return Effect.map(effect, () => (performance.now() - start) / 1000)
  })

/**
 * Operations a second. `batch` does `count` of them, and can check its result against the `total` so far. Batches run
 * for half a second to warm up, then for a second.
 */
export const rate = Effect.fnUntraced(function* (
  count: number,
  batch: (count: number, total: number) => Generator<Effect.Effect<unknown, unknown>, void>,
) {
  let total = 0
  const runFor = Effect.fnUntraced(function* (seconds: number) {
    let [done, spent] = [0, 0]
    for (; spent < seconds; done += count) spent += yield* timed(Effect.gen(() => batch(count, (total += count))))
    return done / spent
  })
  yield* runFor(0.5)
  return yield* runFor(1)
})

/** The heap after a full collection, in bytes. Needs `--expose-gc`. */
export const heapUsed = () => {
  globalThis.gc!()
  globalThis.gc!()
  return process.memoryUsage().heapUsed
}

export const percentile = (values: ReadonlyArray<number>, share: number) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1]!
