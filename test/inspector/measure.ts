// What an open page costs, and how quick it is with 10,000 agents: npm run -s example test/inspector/measure.ts
import { Effect, Layer, ManagedRuntime, Schema } from "effect"
import { Action, Agent, Jido, Signal, withDefault } from "effect-jido"
import { Inspector } from "effect-jido/inspector"
import { HttpServer } from "effect/http"
import { setTimeout } from "node:timers/promises"
import { launch } from "./browser.ts"
import { buildPage } from "./demo.ts"

const state = { count: withDefault(Schema.Int, 0) }
const Add = Action.make("add", { state, run: (_, { state }) => Effect.succeed({ count: state.count + 1 }) })
const Counter = Agent.make("counter", { state, routes: { add: Add } })

buildPage()
const app = ManagedRuntime.make(Layer.provideMerge(Inspector.layer({ port: 0 }), Jido.layer()))
const url = await app.runPromise(HttpServer.addressFormattedWith(Effect.succeed))
const servers = await app.runPromise(
  Effect.forEach(Array(10_000).keys(), (n) => Jido.startAgent(Counter, { id: `n${n}` })),
)

/** This process's CPU time, in milliseconds, which other programs disturb less than they do the clock. */
const cpuOf = async (work: () => Promise<unknown>) => {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

const flood = (agents: number) => () =>
  app.runPromise(
    Effect.forEach(Array(200_000).keys(), (n) => servers[n % agents]!.call(Signal.make("add")), { discard: true }),
  )

const costs = async (name: string) => {
  await setTimeout(3_000)
  const idle = (await cpuOf(() => setTimeout(10_000))) / 10
  const perTurn = async (agents: number) =>
    (Math.min(await cpuOf(flood(agents)), await cpuOf(flood(agents)), await cpuOf(flood(agents))) / 200).toFixed(1)
  console.log(
    `${name}: ${idle.toFixed(1)} ms a second at rest; ${await perTurn(1)} µs a turn in one agent, ${await perTurn(10_000)} in all`,
  )
}

await costs("No page")
const browser = await launch()
const page = await browser.newPage()
const devtools = await page.context().newCDPSession(page)
await devtools.send("Performance.enable", { timeDomain: "threadTicks" })
const busy = async () =>
  (await devtools.send("Performance.getMetrics")).metrics.find(({ name }) => name === "TaskDuration")!.value
const pageCpu = async (name: string, work: () => Promise<unknown>) => {
  const before = await busy()
  await work()
  console.log(`${name}: ${(((await busy()) - before) * 1000).toFixed(0)} ms of the page's main thread`)
}
await pageCpu("Loading", () => page.goto(`${url}#agent=n0`).then(() => page.locator("h1").waitFor()))
await pageCpu("A search", () =>
  page
    .getByLabel("Search agents")
    .fill("n99")
    .then(() => page.getByText("111 of").waitFor()),
)
await page.getByLabel("Search agents").fill("")
await costs("One page")
await browser.close()
await app.dispose()
