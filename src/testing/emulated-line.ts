import * as Arr from "effect/Array"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Random from "effect/Random"
import { broadcastId, encodeFrame, type Frame, Instruction } from "../feetech/protocol.ts"
import type { EmulatedServo } from "./emulated-servo.ts"

/** How the wire and the adapter behave. Chances are from 0 to 1, for each reply; `Random.withSeed` repeats them. */
export interface Line {
  /** The adapter sends each request back before its reply. */
  readonly echo?: boolean | undefined
  /** Replies arrive in pieces of random size, up to this many bytes. By default they arrive run together. */
  readonly chunkSize?: number | undefined
  /** The chance of stray bytes before a reply, which often look like the start of one. */
  readonly noise?: number | undefined
  /** The chance that a reply is lost. */
  readonly loss?: number | undefined
  /** The chance that a reply has a bit flipped or is cut short. */
  readonly corruption?: number | undefined
  /** In a sync read, a missing servo also silences those after it. */
  readonly chained?: boolean | undefined
}

/** Something that happens to the next few replies. */
export interface Mishap {
  /** Only this servo's replies. Any servo's by default. */
  readonly id?: number | undefined
  /** 1 by default. */
  readonly times?: number | undefined
  /** The reply is lost, arrives with a bad checksum, arrives late, or is replaced by what the function returns. */
  readonly effect: "lose" | "corrupt" | { readonly delay: Duration.Input } | ((reply: Uint8Array) => Uint8Array)
}

export interface Reply {
  readonly id: number
  readonly bytes: Uint8Array
}

/** Carries out a request, and returns the replies in the order in which the servos send them. */
export const execute = (
  servos: ReadonlyArray<EmulatedServo>,
  { id, code, params }: Frame,
  line: Line,
): Array<Reply> => {
  const listening = (wanted: number) =>
    servos.filter((servo) => !servo.silent && [servo.id, broadcastId].includes(wanted))
  const reply = (servo: EmulatedServo, data: Iterable<number>): Reply => ({
    id: servo.id,
    bytes: encodeFrame(servo.id, servo.status, data),
  })
  const acknowledged = (act: (servo: EmulatedServo) => void) =>
    listening(id).flatMap((servo) => {
      act(servo)
      return id !== broadcastId && servo.acknowledges ? [reply(servo, [])] : []
    })
  const [address = 0, size = 0, ...rest] = params

  switch (code) {
    case Instruction.ping:
      return listening(id).map((servo) => reply(servo, []))
    case Instruction.read:
      return id === broadcastId ? [] : listening(id).map((servo) => reply(servo, servo.read(address, size)))
    case Instruction.write:
      return acknowledged((servo) => servo.write(params))
    case Instruction.bufferedWrite:
      return acknowledged((servo) => servo.buffer(params))
    case Instruction.action:
      return acknowledged((servo) => servo.act())
    case Instruction.syncRead: {
      const asked = line.chained ? Arr.takeWhile(rest, (next) => listening(next).length > 0) : rest
      return asked.flatMap(listening).map((servo) => reply(servo, servo.read(address, size)))
    }
    case Instruction.syncWrite:
      for (const [target, ...data] of Arr.chunksOf(rest, size + 1)) {
        for (const servo of listening(target)) servo.write(Uint8Array.of(address, ...data))
      }
      return []
    default:
      return []
  }
}

const below = (limit: number) => Effect.map(Random.next, (share) => Math.floor(share * limit))

const happens = (chance = 0) =>
  chance > 0 ? Effect.map(Random.next, (share) => share < chance) : Effect.succeed(false)

const flip = (bytes: Uint8Array, at: number, bit: number) => bytes.with(at, (bytes.at(at) ?? 0) ^ (1 << bit))

/** What is left of a reply after the line's random faults. */
export const degrade = Effect.fnUntraced(function* (bytes: Uint8Array, line: Line): Effect.fn.Return<Array<number>> {
  const noise: Array<number> = []
  if (yield* happens(line.noise)) {
    noise.push(...bytes.subarray(0, yield* below(5)))
    for (let left = 1 + (yield* below(6)); left > 0; left--) noise.push(yield* below(256))
  }
  if (yield* happens(line.loss)) return noise
  if (!(yield* happens(line.corruption))) return [...noise, ...bytes]
  const at = yield* below(bytes.length)
  return [...noise, ...((yield* Random.nextBoolean) ? bytes.subarray(0, at) : flip(bytes, at, yield* below(8)))]
})

export const befall = (
  bytes: Uint8Array,
  effect: Mishap["effect"] | undefined,
): { bytes: Uint8Array; delay: number } => {
  if (effect === undefined) return { bytes, delay: 0 }
  if (effect === "lose") return { bytes: new Uint8Array(), delay: 0 }
  if (effect === "corrupt") return { bytes: flip(bytes, -2, 2), delay: 0 }
  if (typeof effect === "function") return { bytes: effect(bytes), delay: 0 }
  return { bytes, delay: Duration.toMillis(effect.delay) }
}

export const deliver = Effect.fnUntraced(function* (
  bytes: ReadonlyArray<number>,
  { chunkSize }: Line,
  receive: (bytes: Uint8Array) => void,
): Effect.fn.Return<void> {
  for (let at = 0; at < bytes.length;) {
    const size = chunkSize ? 1 + (yield* below(Math.max(1, chunkSize))) : bytes.length
    receive(Uint8Array.from(bytes.slice(at, at + size)))
    at += size
  }
})
