// A process under load, for kill.test.ts to kill: `victim ADDRESS ACKNOWLEDGED [finish | SABOTAGE]`. It prints a line
// of JSON for each thing that it sees.
import { Effect, Layer, Schema } from "effect"
import { Action, Agent, Directive, Dispatch, Jido, Signal, Storage, withDefault } from "effect-jido"
import { SqlStorage } from "effect-jido/sql"
import { writeSync } from "node:fs"
import { connect } from "./databases.ts"

export type Line =
  | readonly ["found" | "acknowledged", account: number, count: number]
  | readonly ["delivered", account: number, n: number, id: string]
  | readonly ["final", account: number, deposits: Tally, receipts: Tally, reminders: Tally]

/** Each of 1 to n once gives the count n and these sums, and a loss cannot make up for a repeat. */
export type Tally = typeof Tally.Type
const Tally = Schema.Struct({ count: Schema.Int, sum: Schema.Int, squares: Schema.Int })
const tally = withDefault(Tally, { count: 0, sum: 0, squares: 0 })
const add = ({ count, sum, squares }: Tally, n: number) => ({
  count: count + 1,
  sum: sum + n,
  squares: squares + n * n,
})

/** At once, so that a line is never lost after what it reports has happened. */
const print = (...line: Line) =>
  Effect.try(() => writeSync(1, `${JSON.stringify(line)}\n`)).pipe(Effect.eventually, Effect.asVoid)

const params = { account: Schema.Int, n: Schema.Int }

const Outside = Dispatch.adapter("outside", {
  deliver: ({ id, data }) => {
    const { account, n } = Schema.decodeUnknownSync(Schema.Struct(params))(data)
    return print("delivered", account, n, id)
  },
})

const Deposit = Action.make("deposit", {
  params,
  state: { deposits: tally },
  run: (data, { state }) =>
    Effect.succeed(
      Action.outcome({
        state: { deposits: add(state.deposits, data.n) },
        directives: [
          Directive.emit(Signal.make("note", data), { to: [Dispatch.agent(`auditor ${data.account}`), Outside()] }),
          Directive.schedule("20 millis", Signal.make("note", data)),
        ],
      }),
    ),
})

const Note = Action.make("note", {
  params,
  state: { notes: tally },
  run: ({ n }, { state }) => Effect.succeed({ notes: add(state.notes, n) }),
})

const Account = Agent.make("account", {
  state: { deposits: tally, notes: tally },
  routes: { deposit: Deposit, note: Note },
})

const [address, acknowledged, mode] = process.argv.slice(2)

/** Stores that break one promise each, to show that the test would notice. */
const sabotage: Record<string, (real: Storage.Service) => Partial<Storage.Service>> = {
  "acknowledges early": (real) => ({
    commit: (commit) =>
      Effect.sync(() => void setTimeout(() => Effect.runFork(Effect.ignore(real.commit(commit))), 20)),
  }),
  "forgets signals": () => ({ hasSeen: () => Effect.succeed(false) }),
  "stores no directives": (real) => ({ commit: (commit) => real.commit({ ...commit, put: [] }) }),
}

const customer = Effect.fnUntraced(function* (known: number, account: number) {
  const auditor = yield* Jido.agent(Account, `auditor ${account}`)
  const server = yield* Jido.agent(Account, `account ${account}`)
  yield* print("found", account, (yield* server.agent).state.deposits.count)
  // A customer sends again what it had no answer to, and to be hard on the store also its last answered deposit.
  for (let n = Math.max(1, known); n <= (mode === "finish" ? known + 1 : Infinity); n++) {
    yield* server.call(Signal.make("deposit", { account, n }, { id: `${n}`, source: "/customer" }))
    yield* print("acknowledged", account, n)
  }
  return Effect.flatMap(Effect.all([server.agent, auditor.agent]), ([{ state }, audited]) =>
    print("final", account, state.deposits, audited.state.notes, state.notes),
  )
})

const program = Effect.gen(function* () {
  const counts: ReadonlyArray<number> = JSON.parse(acknowledged!)
  const reports = yield* Effect.forEach(counts, customer, { concurrency: "unbounded" })
  const storage = yield* Storage.Storage
  while ((yield* storage.due(Infinity)).length > 0) yield* Effect.sleep(20)
  yield* Effect.all(reports)
})

const storage = Layer.effect(
  Storage.Storage,
  Storage.Storage.useSync((real) => ({ ...real, ...sabotage[mode ?? ""]?.(real) })),
).pipe(Layer.provide(SqlStorage.layer), Layer.provide(connect(address!)))

process.stdin
  .on("end", () => process.exit(1))
  .resume()
  .unref()
await Effect.runPromise(
  Effect.provide(program, Layer.provideMerge(Jido.layerDurable({ agents: [Account], uses: [Outside] }), storage)),
)
