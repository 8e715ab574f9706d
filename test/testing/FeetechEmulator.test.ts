import { assert, it, vi } from "@effect/vitest"
import { Effect } from "effect"
import { FeetechEmulator } from "effect-jido/testing"
import { TestClock } from "effect/testing"
import { FeetechServo } from "feetech-servo-ts"

const hex = (bytes: Iterable<number>) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0").toUpperCase())

/** Opens a bus on which `ask` sends a packet in hex, and returns all that came back since the last one. */
const open = Effect.fnUntraced(function* (options: FeetechEmulator.Options) {
  const emulator = yield* FeetechEmulator.make(options)
  const received: Array<number> = []
  const link = yield* emulator.port.open((bytes) => received.push(...bytes))
  const ask = (packet: string) =>
    Effect.map(link.write(Buffer.from(packet.replaceAll(" ", ""), "hex")), () => hex(received.splice(0)).join(" "))
  return { ...emulator, ask }
})

const ping = "FF FF 01 02 01 FB"
const ack = "FF FF 01 02 00 FC"
const readPosition = "FF FF 01 04 02 38 02 BE"
const goal2048 = "FF FF 01 05 03 2A 00 08 C4"
const torqueOn = "FF FF 01 04 03 28 01 CE"
const torqueOff = "FF FF 01 04 03 28 00 CF"
const offsetMinus1000 = "FF FF 01 05 03 1F E8 0B E4"

it.effect("answers the protocol's reference packets byte for byte", () =>
  Effect.gen(function* () {
    const { ask, servo, servos, set } = yield* open({ servos: [1, 2].map((id) => ({ id, position: 1304 })) })
    assert.strictEqual(yield* ask(ping), ack)
    assert.strictEqual(yield* ask(readPosition), "FF FF 01 04 00 18 05 DD")
    assert.strictEqual(yield* ask(goal2048), ack)
    assert.deepInclude(yield* servo(1), { goal: 2048, torque: 1 })
    assert.strictEqual(yield* ask(torqueOff), ack)
    assert.strictEqual((yield* servo(1)).torque, 0)
    assert.strictEqual(yield* ask(offsetMinus1000), ack)
    assert.strictEqual((yield* servo(1)).position, 2304)

    assert.strictEqual(yield* ask("FF FF FE 0A 83 2A 02 01 00 08 02 FF 0F 2F"), "")
    assert.deepStrictEqual(
      (yield* servos).flatMap(({ goal, torque }) => [goal, torque]),
      [2048, 1, 4095, 1],
    )
    assert.strictEqual(yield* ask("FF FF FE 04 03 28 00 D2"), "")
    assert.isTrue((yield* servos).every(({ torque }) => torque === 0))

    yield* set(1, { faults: ["overload"] })
    assert.strictEqual(yield* ask(torqueOff), "FF FF 01 02 20 DC")
  }),
)

it.effect("answers a sync read with six frames, in the order asked", () =>
  Effect.gen(function* () {
    const { ask } = yield* open({ servos: [6, 5, 4, 3, 2, 1].map((id) => ({ id, position: 1304 })) })
    const frames = ["DD", "DC", "DB", "DA", "D9", "D8"].map((sum, index) => `FF FF 0${index + 1} 04 00 18 05 ${sum}`)
    assert.strictEqual(yield* ask("FF FF FE 0A 82 38 02 01 02 03 04 05 06 26"), frames.join(" "))
  }),
)

it.effect("ignores a bad checksum and another id, and takes a request in pieces", () =>
  Effect.gen(function* () {
    const { ask } = yield* open({ servos: [{ id: 1 }] })
    assert.strictEqual(yield* ask("FF FF 01 02 01 FA FF FF 02 02 01 FA FF FF 01"), "")
    assert.strictEqual(yield* ask("02 01 FB"), ack)
  }),
)

it.effect("drives to step 0 at full speed when torque comes on after power-up", () =>
  Effect.gen(function* () {
    const { ask, servo } = yield* open({ servos: [{ id: 1 }] })
    yield* ask(torqueOn)
    yield* TestClock.adjust("500 millis")
    assert.strictEqual((yield* servo(1)).position, 2048 - 1700)
    yield* TestClock.adjust("500 millis")
    assert.strictEqual((yield* servo(1)).position, 0)
  }),
)

it.effect("falls without torque, and jumps back to the goal that it kept", () =>
  Effect.gen(function* () {
    const { ask, servo } = yield* open({ servos: [{ id: 1, fallsTo: 900 }] })
    yield* ask(`${goal2048} ${torqueOff}`)
    yield* TestClock.adjust("1 second")
    assert.strictEqual((yield* servo(1)).position, 900)
    yield* ask(torqueOn)
    yield* TestClock.adjust("1 second")
    assert.strictEqual((yield* servo(1)).position, 2048)
  }),
)

it.effect("recentres on torque 128, and keeps EEPROM over a restart only if it was unlocked", () =>
  Effect.gen(function* () {
    const { ask, servo, restart } = yield* open({ servos: [{ id: 1, position: 1304 }] })
    yield* ask("FF FF 01 04 03 28 80 4F")
    assert.deepInclude(yield* servo(1), { position: 2048, torque: 0 })
    yield* restart(1)
    assert.strictEqual((yield* servo(1)).position, 1304)
    yield* ask(`FF FF 01 04 03 37 00 C0 ${offsetMinus1000}`)
    yield* restart(1)
    assert.strictEqual((yield* servo(1)).position, 2304)
  }),
)

it.effect("holds a buffered write until the action", () =>
  Effect.gen(function* () {
    const { ask, servo } = yield* open({ servos: [{ id: 1 }] })
    assert.strictEqual(yield* ask("FF FF 01 05 04 2A 00 08 C3"), ack)
    assert.strictEqual((yield* servo(1)).goal, 0)
    yield* ask("FF FF FE 02 05 FA")
    assert.strictEqual((yield* servo(1)).goal, 2048)
  }),
)

it.effect("echoes, loses, corrupts and delays on request", () =>
  Effect.gen(function* () {
    const { ask, inject, setLine } = yield* open({ servos: [{ id: 1 }], line: { echo: true } })
    assert.strictEqual(yield* ask(ping), `${ping} ${ack}`)
    yield* setLine({})
    for (const effect of ["lose", "corrupt", { delay: "80 millis" }] as const) yield* inject({ effect })
    assert.strictEqual(yield* ask(ping), "")
    assert.strictEqual(yield* ask(ping), "FF FF 01 02 04 FC")
    assert.strictEqual(yield* ask(ping), "")
    yield* TestClock.adjust("80 millis")
    assert.strictEqual(yield* ask(readPosition), `${ack} FF FF 01 04 00 00 08 F2`)
  }),
)

it.effect("adds noise, loss and corruption by chance", () =>
  Effect.gen(function* () {
    const { ask, setLine } = yield* open({ servos: [{ id: 1 }], line: { noise: 1, chunkSize: 2 } })
    assert.match(yield* ask(ping), new RegExp(`^.+ ${ack}$`))
    yield* setLine({ loss: 1 })
    assert.strictEqual(yield* ask(ping), "")
    yield* setLine({ corruption: 1 })
    assert.notStrictEqual(yield* ask(ping), ack)
  }),
)

it.effect("serves feetech-servo-ts, an independent client", () =>
  Effect.gen(function* () {
    const emulator = yield* FeetechEmulator.make({
      servos: [{ id: 1, position: 1304, voltage: 12.1, temperature: 41, load: 0.25 }, { id: 2 }],
    })
    const incoming = new TransformStream<Uint8Array, Uint8Array>()
    const writer = incoming.writable.getWriter()
    const link = yield* emulator.port.open((bytes) => void writer.write(bytes))
    const writable = new WritableStream<Uint8Array>({ write: (bytes) => Effect.runPromise(link.write(bytes)) })
    const port = { open: async () => {}, close: async () => {}, readable: incoming.readable, writable }
    vi.stubGlobal("navigator", { serial: { requestPort: async () => port } })
    yield* Effect.addFinalizer(() => Effect.sync(() => vi.unstubAllGlobals()))

    const client = new FeetechServo({ timeout: 5000 })
    yield* Effect.promise(() => client.connect())
    assert.deepInclude(yield* Effect.promise(() => client.ping(2)), { id: 2, modelNumber: 777 })
    const status = yield* Effect.promise(() => client.readStatus(1))
    assert.deepInclude(status, { position: 1304, load: 250, voltage: 12.1, temperature: 41, moving: false })

    yield* Effect.promise(() => client.writePosition(1, 2000, 400))
    yield* TestClock.adjust("1 second")
    assert.deepInclude(yield* Effect.promise(() => client.readStatus(1)), { position: 1704, speed: 400, moving: true })

    const goals = [1, 2].map((id) => ({ id, position: 1000 * id + 500 }))
    yield* Effect.promise(() => client.syncWritePosition(goals))
    yield* Effect.promise(() => client.ping(1))
    yield* TestClock.adjust("1 second")
    const positions = yield* Effect.promise(() => client.syncReadPosition([1, 2]))
    assert.deepStrictEqual(Object.fromEntries(positions), { 1: 1500, 2: 2500 })

    yield* Effect.promise(() => client.disableTorque(2))
    assert.deepStrictEqual(
      (yield* emulator.servos).map(({ torque }) => torque),
      [1, 0],
    )
    yield* Effect.promise(() => client.disconnect())
  }),
)
