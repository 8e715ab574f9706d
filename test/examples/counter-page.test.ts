import { rmSync } from "node:fs"
import { expect, it, onTestFinished } from "vitest"
import { executablePath, launch } from "../inspector/browser.ts"
import { runExample } from "./run.ts"

it.skipIf(executablePath === undefined)("counts in a page with no server", async () => {
  const url = (await runExample("counter-page/build.ts")).trim()
  onTestFinished(() => rmSync(new URL(".", url), { recursive: true }))
  const browser = await launch()
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ offline: true })
  await page.goto(url)
  const countAfter = async (name: string) => {
    await page.getByRole("button", { name }).click()
    return page.getByLabel("Count").textContent()
  }
  expect(await countAfter("Increment")).toBe("1")
  await page.getByLabel("Step").fill("5")
  expect(await countAfter("Decrement")).toBe("-4")
  await page.getByLabel("Step").fill("1.5")
  expect(await countAfter("Increment")).toBe("-4")
  expect(await page.getByRole("alert").textContent()).toMatch(/"increment" got invalid params at "by"/)
  expect(await countAfter("Reset")).toBe("0")
  expect(await countAfter("Undo")).toBe("-4")
  expect(await page.getByRole("listitem").allTextContents()).toEqual([
    "counter.decrement: 1 → -4",
    "counter.increment: 0 → 1",
  ])
})
