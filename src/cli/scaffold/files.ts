import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as Path from "effect/Path"
import type { PlatformError } from "effect/PlatformError"
import { ScaffoldFailed } from "./errors.ts"

export type Platform = FileSystem.FileSystem | Path.Path

/** Texts by their paths within a project. */
export type Files = Readonly<Record<string, string>>

const reasons: Readonly<Record<string, string>> = {
  PermissionDenied: "permission was denied. Check its owner and mode",
  BadResource: "a file is where a folder must be, or the other way round. Move it",
  AlreadyExists: "a file is where a folder must be. Move it",
}

/** Turns an error of the file system into one that names the path. */
export const at =
  (path: string) =>
  <A, R>(effect: Effect.Effect<A, PlatformError, R>): Effect.Effect<A, ScaffoldFailed, R> =>
    Effect.mapError(
      effect,
      ({ reason, message }) =>
        new ScaffoldFailed({ message: `Cannot use ${path}: ${reasons[reason._tag] ?? message}.` }),
    )

export const exists = (...parts: ReadonlyArray<string>): Effect.Effect<boolean, ScaffoldFailed, Platform> =>
  Effect.flatMap(Effect.all([FileSystem.FileSystem, Path.Path]), ([fs, { join }]) =>
    at(join(...parts))(fs.exists(join(...parts))),
  )

/** Writes the files that are not there, and says what became of each. It never replaces one or writes through a link. */
export const create = Effect.fnUntraced(function* (root: string, files: Files) {
  const [fs, path] = yield* Effect.all([FileSystem.FileSystem, Path.Path])
  for (const [name, text] of Object.entries(files)) {
    const file = path.join(root, name)
    yield* at(path.dirname(file))(fs.makeDirectory(path.dirname(file), { recursive: true }))
    const outcome = yield* fs.writeFileString(file, text, { flag: "wx" }).pipe(
      Effect.as("created"),
      Effect.catchReason("PlatformError", "AlreadyExists", () => Effect.succeed("kept   ")),
      at(file),
    )
    yield* Console.log(`${outcome} ${name}`)
  }
})
