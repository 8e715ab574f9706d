// Takes docs/inspector.png from the running demo: npm run -s example test/inspector/screenshot.ts
import { fileURLToPath } from "node:url"
import { launch } from "./browser.ts"
import { buildPage, startDemo } from "./demo.ts"

buildPage()
const browser = await launch()
const demo = await startDemo()
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 850 }, colorScheme: "dark" })
  const label = (name: string) => page.getByLabel(name, { exact: true })
  await page.goto(demo.url)
  await page.getByRole("button", { name: "Arm", exact: true }).click()
  await page.getByRole("switch", { name: "All commands" }).click()
  await label("Speed of sliders").selectOption("50% speed")
  await label("Command").selectOption("pick_and_place (workflow)")
  await label("from").fill("1.2")
  await label("to").fill("-0.4")
  await page.waitForTimeout(5_000)
  await label("to").press("Enter")
  await label("Reply").getByText("placedAt").waitFor()
  const pose = { shoulder_lift: "-0.5", elbow_flex: "0.2", wrist_flex: "0.9", wrist_roll: "0.3", gripper: "0.9" }
  for (const [joint, position] of Object.entries(pose)) await label(joint).fill(position)
  await page.waitForTimeout(2_500)
  await page.locator("main").evaluate((main) => main.scrollTo(0, 0))
  await page.screenshot({ path: fileURLToPath(new URL("../../docs/inspector.png", import.meta.url)) })
} finally {
  await browser.close()
  await demo.stop()
}
