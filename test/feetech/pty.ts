import { Effect, Exit, Queue, Scope } from "effect"
import { FeetechEmulator } from "effect-jido/testing"
import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { existsSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const hasSocat = spawnSync("socat", ["-V"]).status === 0

export const tempFolder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "effect-jido-"))),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true })),
)

/** Polls on the real clock until `condition` holds. */
export const eventually = <E, R>(condition: Effect.Effect<boolean, E, R>) =>
  condition.pipe(
    Effect.delay("10 millis"),
    Effect.repeat({ until: (holds) => holds }),
    Effect.timeout("30 seconds"),
    Effect.orDie,
  )

const serve = Effect.fnUntraced(function* (emulator: FeetechEmulator.Emulator, path: string) {
  const socat = yield* Effect.acquireRelease(
    Effect.sync(() => spawn("socat", [`PTY,link=${path},raw,echo=0`, "STDIO"], { stdio: ["pipe", "pipe", "ignore"] })),
    (socat) => Effect.promise(async () => socat.kill() && once(socat, "exit")),
  )
  const requests = yield* Queue.unbounded<Uint8Array>()
  socat.stdin.on("error", () => {})
  socat.stdout.on("data", (bytes) => Queue.offerUnsafe(requests, bytes))
  const link = yield* emulator.port.open((bytes) => socat.stdin.write(bytes))
  yield* Effect.forkScoped(Effect.forever(Effect.flatMap(Queue.take(requests), link.write)))
  yield* eventually(Effect.sync(() => existsSync(path)))
})

/**
 * Puts an emulated servo bus behind a pty at `path`, for the Scope. It needs socat and the real clock. `env` is for
 * child processes: it hides the LeRobot files of whoever runs the tests. `unplug` removes the pty; `plug` makes a new one.
 */
export const emulatorOnPty = Effect.fnUntraced(function* (options?: FeetechEmulator.Options) {
  const folder = yield* tempFolder
  const path = join(folder, "tty")
  const emulator = yield* FeetechEmulator.make(options)
  const parent = yield* Effect.scope
  let scope = yield* Scope.fork(parent)
  const plug = Effect.suspend(() => Scope.provide(serve(emulator, path), scope))
  const unplug = Effect.gen(function* () {
    yield* Scope.close(scope, Exit.void)
    scope = yield* Scope.fork(parent)
  })
  yield* plug
  return { path, emulator, plug, unplug, env: { ...process.env, HF_LEROBOT_CALIBRATION: folder } }
})
