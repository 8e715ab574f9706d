import { assert, it } from "@effect/vitest"
import { Effect, Random } from "effect"
import { encodeFrame, type Frame, makeParser } from "../../src/feetech/protocol.ts"

const below = (limit: number) => Effect.map(Random.next, (share) => Math.floor(share * limit))

// A third are FF, so that headers turn up in data and in noise.
const bytes = (count: number) =>
  Effect.replicateEffect(
    Effect.map(below(384), (byte) => Math.min(byte, 0xff)),
    count,
  )

const frame = Effect.fnUntraced(function* (size: number) {
  return { id: yield* below(255), code: yield* below(256), params: Uint8Array.from(yield* bytes(size)) }
})

const encode = ({ id, code, params }: Frame) => [...encodeFrame(id, code, params)]

const parseInChunks = Effect.fnUntraced(function* (
  stream: Array<number>,
  expects: (id: number, size: number) => boolean = () => true,
) {
  const parse = makeParser(expects)
  const frames: Array<Frame> = []
  const largest = 1 + (yield* below(40))
  for (let at = 0; at < stream.length;) {
    const size = yield* below(largest + 1)
    frames.push(...parse(Uint8Array.from(stream.slice(at, at + size))))
    at += size
  }
  return frames
})

const property = (name: string, run: Effect.Effect<void>) =>
  it.effect(name, () => Random.withSeed(Effect.replicateEffect(run, 500, { discard: true }), name))

property(
  "returns exactly the frames sent, in any chunking, with FF FF in their data",
  Effect.gen(function* () {
    const frames = yield* Effect.replicateEffect(Effect.flatMap(below(40), frame), 1 + (yield* below(6)))
    assert.deepStrictEqual(yield* parseInChunks(frames.flatMap(encode)), frames)
  }),
)

property(
  "does not take a frame inside another's data for one of its own",
  Effect.gen(function* () {
    const outer = { id: 1, code: 0, params: Uint8Array.from(encode(yield* frame(yield* below(10)))) }
    assert.deepStrictEqual(yield* parseInChunks(encode(outer)), [outer])
  }),
)

property(
  "finds an expected frame behind noise that announces a longer one",
  Effect.gen(function* () {
    const real = yield* frame(26)
    const noise = [...(yield* bytes(yield* below(20))), 0xff, 0xff, real.id, 100 + (yield* below(150))]
    const found = yield* parseInChunks([...noise, ...encode(real)], (id, size) => id === real.id && size === 26)
    assert.deepStrictEqual(found, [real])
  }),
)

property(
  "drops a frame with any one byte changed, and still finds the next",
  Effect.gen(function* () {
    const [bad, good] = [yield* frame(8), yield* frame(8)]
    const stream = encode(bad)
    const at = yield* below(stream.length)
    stream[at] = (stream[at]! + 1 + (yield* below(255))) % 256
    const expects = (id: number, size: number) => size === 8 && (id === bad.id || id === good.id)
    assert.deepStrictEqual(yield* parseInChunks([...stream, ...encode(good)], expects), [good])
  }),
)

property(
  "returns from any bytes only frames that stand in them, whatever the chunking",
  Effect.gen(function* () {
    const stream = [...(yield* bytes(150)), ...encode(yield* frame(3)), ...(yield* bytes(300))]
    const frames = yield* parseInChunks(stream)
    assert.deepStrictEqual(frames, makeParser(() => true)(Uint8Array.from(stream)))
    for (const found of frames) assert.isTrue(Buffer.from(stream).includes(Buffer.from(encode(found))))
  }),
)
