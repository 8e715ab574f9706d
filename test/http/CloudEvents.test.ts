import { assert, describe, it } from "@effect/vitest"
import { Ajv } from "ajv"
import formats from "ajv-formats"
import { CloudEvent, HTTP } from "cloudevents"
import { Effect, Redacted, Result, Schema } from "effect"
import { Agent, Jido, Signal } from "effect-jido"
import { CloudEvents } from "effect-jido/http"
import { Yaml } from "effect/encoding"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { Note, Seen, seen } from "../fixtures.ts"
import { ask, ce, event, inJido, serve } from "./rig.ts"

const bytes = Uint8Array.from({ length: 256 }, (_, index) => index)
const text = ({ body }: CloudEvents.Message) => Buffer.from(body).toString()
const one = (message: Parameters<typeof CloudEvents.fromHttp>[0]) =>
  Effect.map(CloudEvents.fromHttp(message), ([signal]) => signal!)
const structured = (json: unknown) =>
  one({ headers: { "Content-Type": "Application/CloudEvents+JSON" }, body: JSON.stringify(json) })
const roundTrip = (signal: Signal.Signal, mode: CloudEvents.Mode) =>
  Effect.flatMap(CloudEvents.toHttp(signal, mode), one)

describe("the HTTP binding", () => {
  it.effect("percent-encodes headers as the specification does", () =>
    Effect.gen(function* () {
      const { headers } = yield* CloudEvents.toHttp(Signal.make("a", 1, { subject: 'Euro € 😀 "100%"\r\n' }), "binary")
      assert.strictEqual(headers["ce-subject"], "Euro%20%E2%82%AC%20%F0%9F%98%80%20%22100%25%22%0D%0A")
      const subject = (value: string) => one({ headers: ce("a", { "ce-subject": value }) })
      const typed = Buffer.from("né €").toString("latin1")
      const cases = {
        "%e2%82%ac%41": "€A",
        '"a \\"b\\""': 'a "b"',
        "100%": "100%",
        '{"a": 5}': '{"a": 5}',
        [typed]: "né €",
      }
      for (const [sent, read] of Object.entries(cases)) assert.strictEqual((yield* subject(sent)).subject, read)
      assert.deepInclude(yield* Effect.flip(subject("%C0%A0")), { _tag: "invalid_signal", attribute: "subject" })
    }),
  )

  it.effect("refuses binary mode for data that a receiver would take for the event itself", () =>
    Effect.gen(function* () {
      const outer = Signal.make("outer", Signal.make("inner"), { datacontenttype: "Application/CloudEvents+json" })
      const error = yield* Effect.flip(roundTrip(outer, "binary"))
      assert.deepInclude(error, { _tag: "invalid_signal", attribute: "datacontenttype" })
      assert.strictEqual((yield* roundTrip(outer, "structured")).type, "outer")
    }),
  )

  it.effect.prop(
    "round-trips any JSON and any text, in both modes",
    [Schema.Json, Schema.String],
    Effect.fnUntraced(function* ([json, note]) {
      const extensions = { note: new TextDecoder().decode(new TextEncoder().encode(` ${note}`)) }
      const signal = Signal.make("a", JSON.parse(JSON.stringify(json)), {
        datacontenttype: "application/json",
        extensions,
      })
      assert.deepStrictEqual(yield* roundTrip(signal, "structured"), signal)
      assert.deepStrictEqual(yield* roundTrip(signal, "binary"), signal)
    }),
    { arbitrary: { seed: 7 } },
  )

  it.effect("keeps bytes, null, no data, the time as written and typed extensions", () =>
    Effect.gen(function* () {
      const options = { time: "2020-01-02T03:04:05.123456+05:30", extensions: { constructor: 5, flag: false } }
      const signals = [
        Signal.make("a", bytes, { ...options, datacontenttype: "image/png" }),
        Signal.make("a", null, { ...options, datacontenttype: "application/json" }),
        Signal.make("a", undefined, options),
      ]
      assert.deepStrictEqual(yield* Effect.flatMap(CloudEvents.toHttpBatch(signals), CloudEvents.fromHttp), signals)
      for (const signal of signals) {
        assert.deepStrictEqual(yield* roundTrip(signal, "structured"), signal)
        assert.deepStrictEqual<unknown>(yield* roundTrip(signal, "binary"), {
          ...signal,
          constructor: "5",
          flag: "false",
        })
      }
    }),
  )

  it.effect("reads a body with a byte-order mark or a declared charset like a clean one", () =>
    Effect.gen(function* () {
      const json = '{"name":"José"}'
      const bodies = [
        ["application/json", Buffer.from(`\ufeff${json}`)],
        ["application/json", Buffer.from(`\ufeff${json}`, "utf16le")],
        ["application/json", Buffer.from(`\ufeff${json}`, "utf16le").swap16()],
        ['application/vnd.x+json; charset="ISO-8859-1"', Buffer.from(json, "latin1")],
      ] as const
      for (const [type, body] of bodies) {
        assert.deepStrictEqual((yield* one({ headers: ce("a", { "content-type": type }), body })).data, {
          name: "José",
        })
      }
      const undeclared = yield* Effect.flip(one({ headers: ce("a"), body: Buffer.from(json, "latin1") }))
      assert.include(undeclared.message, "name its charset")
      const latin = Signal.make("a", "José", { datacontenttype: "text/plain; charset=iso-8859-1" })
      assert.deepInclude(yield* roundTrip(latin, "binary"), {
        data: "José",
        datacontenttype: "text/plain; charset=utf-8",
      })
    }),
  )

  it.effect("takes null for unset, and refuses what the specification forbids", () =>
    Effect.gen(function* () {
      assert.notProperty(yield* structured(event("a", 1, { subject: null })), "subject")
      const cases = [
        ["type", { type: undefined }],
        ["id", { id: null }],
        ["time", { time: "yesterday" }],
        ["nested", { nested: {} }],
        ["Upper", { Upper: 1 }],
        ["__proto__", JSON.parse('{"__proto__":"x"}')],
        ["data_base64", { data_base64: "AA==" }],
        ["data_base64", { data: undefined, data_base64: "not base64!" }],
      ] as const
      for (const [attribute, more] of cases) {
        assert.deepInclude(yield* Effect.flip(structured(event("a", 1, more))), { _tag: "invalid_signal", attribute })
      }
      const unwritable = [
        ["data", Signal.make("a", {}, { datacontenttype: "text/xml" })],
        ["dataschema", Signal.make("a", 1, { dataschema: "relative" })],
        ["datacontenttype", Signal.make("a", "x", { datacontenttype: "text/plain\r\nx-other: 1" })],
      ] as const
      for (const [attribute, signal] of unwritable) {
        assert.strictEqual((yield* Effect.flip(CloudEvents.toHttp(signal))).attribute, attribute)
      }
    }),
  )

  it.effect("writes data that JSON lacks, and no secret", () =>
    Effect.gen(function* () {
      const data = { at: new Date(0), big: 1n, raw: Buffer.from("hi"), key: Redacted.make("x"), set: new Set([NaN]) }
      assert.strictEqual(
        text(yield* CloudEvents.toHttp(Signal.make("a", data), "binary")),
        '{"at":"1970-01-01T00:00:00.000Z","big":"1","raw":"aGk=","key":"<redacted>","set":["NaN"]}',
      )
    }),
  )
})

describe("the SDK's CloudEvent", () => {
  it.effect("converts both ways with extensions and binary data intact", () =>
    Effect.gen(function* () {
      const extensions = { count: 3, flag: true, traceparent: `00-${"1".repeat(32)}-${"2".repeat(16)}-01` }
      for (const data of [bytes, new Uint8Array(), { a: [1] }, null, undefined]) {
        const signal = Signal.make("a", data, { extensions, time: "2020-01-02T03:04:05.123456+05:30" })
        const sdk = yield* CloudEvents.toSdk(signal)
        assert.instanceOf(sdk, CloudEvent)
        assert.deepStrictEqual(yield* CloudEvents.fromSdk(sdk), signal)
      }
      const signal = Signal.make("a", bytes, { datacontenttype: "image/png" })
      const sent = HTTP.structured(yield* CloudEvents.toSdk(signal))
      assert.deepStrictEqual(yield* CloudEvents.fromSdk(HTTP.toEvent(sent)), signal)
      assert.deepStrictEqual(yield* one({ headers: sent.headers, body: String(sent.body) }), signal)
    }),
  )

  it.effect("gives a Date or bytes in an extension as text, and refuses an object", () =>
    Effect.gen(function* () {
      const convert = (more: object) => CloudEvents.fromSdk(new CloudEvent({ type: "a", source: "/", ...more }))
      const signal = yield* convert({ at: new Date(0), raw: Buffer.from("hi") })
      assert.deepInclude(signal, { at: "1970-01-01T00:00:00.000Z", raw: "aGk=" })
      assert.strictEqual((yield* Effect.flip(convert({ nested: {} }))).attribute, "nested")
    }),
  )
})

const corpus = process.env.TEST_CORPUS

describe.skipIf(corpus === undefined)("the conformance events", () => {
  const read = (file: string) => readFileSync(join(corpus!, "cloudevents", file), "utf8")

  const events = () =>
    ["v1.yaml", "v1_minimum.yaml"]
      .flatMap((file) => Result.getOrThrow(Yaml.parseAll(read(file))))
      .map((document): Signal.Signal => {
        const { ContextAttributes, Data } = document as any
        const { Extensions, datacontenttype = "application/json", ...attributes } = ContextAttributes
        const data = datacontenttype.includes("json") ? JSON.parse(Data) : Data
        // YAML reads the version, 1.0, as a number.
        return { ...attributes, ...Extensions, specversion: attributes.specversion.toFixed(1), datacontenttype, data }
      })

  it.live("round-trip through a server in every mode, and through the SDK", () =>
    Effect.gen(function* () {
      const Listener = Agent.make("listener", { state: Seen, routes: { "**": Note } })
      const server = yield* Jido.startAgent(Listener, { id: "l" })
      const { url } = yield* serve({ open: [{ agent: Listener, signals: ["**"] }] })
      const all = events()
      assert.lengthOf(all, 8)
      const send = Effect.flatMap((message: CloudEvents.Message) => ask(`${url}/agents/l/signals`, message))
      for (const signal of all) yield* send(CloudEvents.toHttp(signal, "binary"))
      for (const signal of all) yield* send(CloudEvents.toHttp(signal, "structured"))
      yield* send(CloudEvents.toHttpBatch(all))
      assert.deepStrictEqual(yield* seen(server), [...all, ...all, ...all])
      for (const signal of all) {
        const sdk = yield* CloudEvents.toSdk(signal)
        assert.deepStrictEqual(yield* CloudEvents.fromSdk(sdk), { time: sdk.time!, ...signal })
      }
    }).pipe(inJido),
  )

  it.effect("and signals of our own pass the JSON Schema as we write them", () =>
    Effect.gen(function* () {
      const validate = formats.default(new Ajv({ strict: false })).compile(JSON.parse(read("cloudevents.schema.json")))
      const sources = ["/", "/agents/a%2Fb", "my robot é", "/a[0]#b#c", "100%", "http://[::1]:80/x"]
      const own = sources.map((source) => Signal.make("a", bytes, { source, dataschema: "urn:a b" }))
      const written = JSON.parse(text(yield* CloudEvents.toHttpBatch([...events(), ...own])))
      for (const json of written) assert.isTrue(validate(json), JSON.stringify([json.source, validate.errors]))
      assert.isFalse(validate({ ...written[0], source: "my robot" }))
    }),
  )
})
