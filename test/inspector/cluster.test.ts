import { Effect, Layer } from "effect"
import { Jido } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { footing, freePort } from "../cluster/rig.ts"
import { connect, Counter, eventually, startApp } from "./app.ts"
import { buildPage } from "./demo.ts"

it("shows and reaches an agent on another node of a cluster", async () => {
  buildPage()
  const folder = mkdtempSync(join(tmpdir(), "inspector-"))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const node = (port?: number) =>
    startApp(Layer.provide(JidoCluster.layer({ agents: [Counter] }), footing(join(folder, "agents.db"), port)))
  await node(await Effect.runPromise(freePort)).run(Jido.agent(Counter, "far"))
  const page = await connect((await node().serve({ control: true })).url)
  await eventually(page.rows).toMatchObject({ far: { name: "counter", status: "elsewhere" } })
  await page.ask({ _tag: "view", agent: "far" })
  const reply = await page.ask({ _tag: "send", agent: "far", type: "counter.add", data: { amount: 3 } })
  expect(reply).toEqual({ value: { count: 3 } })
  await eventually(() => page.agent("state").at(-1)).toMatchObject({ count: 3 })
})
