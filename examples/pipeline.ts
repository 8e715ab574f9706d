// A list of actions runs in order, and is atomic: if a step fails, no step counts.
import { Console, Effect, Schema } from "effect"
import { Action, Agent, withDefault } from "effect-jido"

class Overdrawn extends Schema.TaggedError<Overdrawn>()("overdrawn", { by: Schema.Int }) {}

const Balance = { balance: withDefault(Schema.Int, 0) }

const Deposit = Action.make("deposit", {
  params: { amount: Schema.Int },
  state: Balance,
  run: ({ amount }, { state }) => Effect.succeed({ balance: state.balance + amount }),
})

const Withdraw = Action.make("withdraw", {
  params: { amount: Schema.Int },
  state: Balance,
  run: ({ amount }, { state: { balance } }) =>
    amount > balance
      ? Effect.fail(new Overdrawn({ by: amount - balance }))
      : Effect.succeed({ balance: balance - amount }),
})

const Account = Agent.make("account", { state: Balance })

const program = Effect.gen(function* () {
  const deposits = [1, 2, 3].map((amount) => Deposit({ amount }))
  const [account] = yield* Account.cmd(Account.create(), deposits)
  yield* Console.log(`After three deposits: ${account.state.balance}`)

  const [after] = yield* Account.cmd(account, [Deposit({ amount: 10 }), Withdraw({ amount: 20 })]).pipe(
    Effect.catchTag("overdrawn", ({ by }) => Effect.as(Console.log(`Overdrawn by ${by}`), [account] as const)),
  )
  yield* Console.log(`After the failed pipeline: ${after.state.balance}`)
})

await Effect.runPromise(program)
