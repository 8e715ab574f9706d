// Bundles the page into a folder, a temporary one unless you name one, and prints the address to open.
// npm run -s example examples/counter-page/build.ts
import { build } from "esbuild"
import { mkdtempSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"

const outdir = process.argv[2] ?? mkdtempSync(join(tmpdir(), "counter-page-"))

await build({
  entryPoints: ["main.ts", "index.html"].map((name) => join(import.meta.dirname, name)),
  loader: { ".html": "copy" },
  outdir,
  bundle: true,
  minify: true,
  // Only for this checkout, where the package is source.
  conditions: ["effect-jido-source"],
})

console.log(pathToFileURL(join(outdir, "index.html")).href)
