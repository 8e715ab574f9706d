import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"
import { chromium } from "playwright-core"

const onPath = (name: string) => (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name))

/** The browser in `CHROMIUM`, or else one on PATH. */
export const executablePath =
  process.env.CHROMIUM ?? ["chromium", "chromium-browser", "google-chrome"].flatMap(onPath).find(existsSync)

/** Playwright's own flags turn background networking off. These give WebGL with no GPU. */
export const launch = () =>
  chromium.launch({
    executablePath: executablePath!,
    args: ["--disable-quic", "--disable-gpu", "--enable-unsafe-swiftshader"],
  })
