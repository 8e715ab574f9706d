// Bundles the page into dist, with the licence of each package that goes in. Plain JavaScript, so that any Node runs it.
import { build } from "esbuild"
import { mkdir, readFile, rename, writeFile } from "node:fs/promises"
import { basename, join } from "node:path"
import { fileURLToPath } from "node:url"

const source = fileURLToPath(new URL(".", import.meta.url))
const target = fileURLToPath(new URL("../../../dist/inspector/page", import.meta.url))

const { outputFiles, metafile } = await build({
  absWorkingDir: source,
  entryPoints: ["main.tsx", "main.css", "index.html", "icon.svg"],
  loader: { ".html": "copy", ".svg": "copy" },
  outdir: target,
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  legalComments: "none",
  banner: { js: "/*! The licences of what this file includes are in licenses.txt. */" },
  metafile: true,
  write: false,
})

const folders = Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [])
const notices = await Promise.all(
  [...new Set(folders)].map(async (folder) => {
    const read = (name) => readFile(join(source, folder, name), "utf8")
    const { name, version } = JSON.parse(await read("package.json"))
    return `${name} ${version}\n\n${(await read("LICENSE")).trim()}\n`
  }),
)

await mkdir(target, { recursive: true })
for (const { path, contents } of [...outputFiles, { path: "licenses.txt", contents: notices.join("\n---\n\n") }]) {
  // A running inspector reads these files, and must never find half of one.
  const file = join(target, basename(path))
  await writeFile(`${file}.${process.pid}`, contents)
  await rename(`${file}.${process.pid}`, file)
}
