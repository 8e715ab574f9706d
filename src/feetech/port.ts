import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { DriverError } from "../robot/errors.ts"

/** A way to reach a servo bus other than a local serial port: an emulator, or a bridge of your own. */
export interface Port {
  /** What messages call it. */
  readonly name: string
  /** Opens the link for the Scope. Incoming bytes go to `receive`, in chunks of any size. */
  readonly open: (receive: (bytes: Uint8Array) => void) => Effect.Effect<Link, DriverError, Scope.Scope>
}

/** An open Port. Once the link is broken, `write` fails. */
export interface Link {
  readonly write: (bytes: Uint8Array) => Effect.Effect<void, DriverError>
}

const advice: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /no such (file|device)|file not found/i,
    "it does not exist. Check the USB cable and the path, which is like /dev/ttyACM0 on Linux, /dev/tty.usbmodem1101 on macOS and COM3 on Windows.",
  ],
  [
    /permission denied|not permitted/i,
    'permission denied. Check who may use it: on Linux, join its group ("sudo usermod -aG dialout $USER") and log in again.',
  ],
  [/busy|cannot lock|access denied/i, "it is in use. Check for another program that has it open, such as LeRobot."],
  [/inappropriate ioctl|is a directory/i, "it is not a serial port. Check the path."],
]

const cannotOpen = (path: string, cause: unknown): DriverError => {
  const detail = cause instanceof Error ? cause.message : String(cause)
  const reason =
    advice.find(([pattern]) => pattern.test(detail.replace(path, "")))?.[1] ??
    `${detail}. Check the path and the baud rate.`
  return new DriverError({ message: `Cannot open the port "${path}": ${reason}`, cause })
}

export const linkLost = (name: string, cause?: unknown): DriverError =>
  new DriverError({ message: `The connection to "${name}" is lost. Check the USB cable.`, cause })

const loadSerialPort = Effect.tryPromise({
  try: () => import("serialport"),
  catch: (cause) =>
    new DriverError({
      message: 'Feetech servos need the package "serialport", which did not load. Run: npm install serialport',
      cause,
    }),
})

export const serialPort = (path: string, baudRate: number): Port => ({
  name: path,
  open: Effect.fnUntraced(function* (receive) {
    const { SerialPort } = yield* loadSerialPort
    const port = yield* Effect.try({
      try: () => new SerialPort({ path, baudRate, autoOpen: false }),
      catch: (cause) => cannotOpen(path, cause),
    })
    // Each error also reaches the write that met it, or closes the port. Unheard, it would end the process.
    port.on("error", () => {})
    yield* Effect.acquireRelease(
      Effect.callback<void, DriverError>((resume) =>
        port.open((error) => resume(error ? Effect.fail(cannotOpen(path, error)) : Effect.void)),
      ),
      () => Effect.callback<void>((resume) => port.close(() => resume(Effect.void))),
    )
    port.on("data", receive)
    return {
      write: (bytes) =>
        Effect.callback<void, DriverError>((resume) => {
          // A closed port would keep the bytes and never call back.
          if (!port.isOpen) return resume(Effect.fail(linkLost(path)))
          port.write(bytes, (error) => resume(error ? Effect.fail(linkLost(path, error)) : Effect.void))
        }),
    }
  }),
})
