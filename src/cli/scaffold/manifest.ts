// Reads a project's package.json, and adds to it without changing what it has.
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as Path from "effect/Path"
import * as Predicate from "effect/Predicate"
import { at, exists } from "./files.ts"
import { ScaffoldFailed } from "./errors.ts"

type Json = Readonly<Record<string, unknown>>

export interface Manifest {
  readonly file: string
  readonly json: Json
  /** As it was read, for its layout. */
  readonly text: string
  readonly hasBom: boolean
}

/** What a project needs in its package.json, by section. */
export type Needs = Readonly<Record<"scripts" | "dependencies" | "devDependencies", Readonly<Record<string, string>>>>

const dependencySections = ["dependencies", "devDependencies", "peerDependencies", "optionalDependencies"]

/** Gives nothing if the folder has no package.json. */
export const readManifest = Effect.fnUntraced(function* (root: string) {
  const file = (yield* Path.Path).join(root, "package.json")
  if (!(yield* exists(file))) return undefined
  const bytes = yield* at(file)((yield* FileSystem.FileSystem).readFile(file))
  const refuse = (why: string) => new ScaffoldFailed({ message: `${file} ${why}. Nothing was changed.` })
  const notUtf8 = refuse("is not UTF-8, which npm needs. Save it as that")
  if (bytes.includes(0)) return yield* notUtf8
  const text = yield* Effect.try({
    try: () => new TextDecoder("utf-8", { fatal: true }).decode(bytes),
    catch: () => notUtf8,
  })
  const json = yield* Effect.try({
    try: (): unknown => JSON.parse(text),
    catch: (error) => refuse(`is not JSON (${String(error).replace(/^SyntaxError: /, "")}). Correct it`),
  })
  if (!Predicate.isObject(json)) return yield* refuse("must hold an object. Correct it")
  const malformed = ["scripts", ...dependencySections].find((key) => key in json && !Predicate.isObject(json[key]))
  if (malformed !== undefined) return yield* refuse(`has a "${malformed}" that is not an object. Correct it`)
  return { file, json, text, hasBom: bytes[0] === 0xef } satisfies Manifest
})

export const sectionOf = (json: Json, name: string): Json => (Predicate.isObject(json[name]) ? json[name] : {})

/** A package that is listed in any section stays as it is. */
export const withNeeds = (json: Json, needs: Needs): Json => {
  const next = { ...json }
  for (const [section, entries] of Object.entries(needs)) {
    const places = section === "scripts" ? [section] : dependencySections
    const missing = Object.entries(entries).filter(([key]) => !places.some((place) => key in sectionOf(json, place)))
    if (missing.length > 0) next[section] = { ...sectionOf(json, section), ...Object.fromEntries(missing) }
  }
  return next
}

/** Writes the manifest in the layout that it had, if anything is new. Gives whether it was. */
export const saveManifest = Effect.fnUntraced(function* ({ file, json, text, hasBom }: Manifest, next: Json) {
  if (JSON.stringify(next) === JSON.stringify(json)) return false
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  "
  const lines = `${JSON.stringify(next, null, indent)}\n`.replaceAll("\n", text.includes("\r\n") ? "\r\n" : "\n")
  yield* at(file)((yield* FileSystem.FileSystem).writeFileString(file, (hasBom ? "\uFEFF" : "") + lines))
  return true
})
