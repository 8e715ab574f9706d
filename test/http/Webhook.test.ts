import { assert, describe, it } from "@effect/vitest"
import { HTTP } from "cloudevents"
import { Clock, Config, ConfigProvider, Effect, Queue, Redacted, Stream } from "effect"
import { AgentServer, Directive, Jido, Signal } from "effect-jido"
import { CloudEvents, Webhook } from "effect-jido/http"
import { HttpClient, HttpClientResponse } from "effect/http"
import { TestClock } from "effect/testing"
import { createHmac } from "node:crypto"
import { createServer, type IncomingHttpHeaders } from "node:http"
import type { AddressInfo } from "node:net"
import { Counter, direct, Puppet, settle } from "../fixtures.ts"
import { inJido, serve } from "./rig.ts"

/** Emits signals through a webhook. Gives the queue of what the error policy gets. */
const emit = Effect.fnUntraced(function* (
  options: Webhook.Options,
  url: string,
  ...signals: ReadonlyArray<Signal.Signal>
) {
  const failures = yield* Queue.unbounded<any>()
  const server = yield* AgentServer.start(Puppet, {
    errorPolicy: ({ error }) => Effect.asVoid(Queue.offer(failures, Object(error).cause)),
  })
  const to = Webhook.adapter("hook", options)({ url })
  yield* server.call(direct(...signals.map((signal) => Directive.emit(signal, { to }))))
  return failures
})

/** A server that answers with each status in turn, and then with 204. */
const receiver = Effect.fnUntraced(function* (...statuses: Array<number>) {
  const requests = yield* Queue.unbounded<{ headers: IncomingHttpHeaders; body: string }>()
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString()
    response.writeHead(statuses.shift() ?? 204, { location: "/moved" }).end()
    Queue.offerUnsafe(requests, { headers: request.headers, body })
  })
  yield* Effect.callback<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void)))
  yield* Effect.addFinalizer(() => Effect.sync(() => server.close()))
  return { requests, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook?key=private` }
})

describe("over a real connection", () => {
  it.live("delivers what the SDK can read, in both modes, with the trace", () =>
    Effect.gen(function* () {
      const traceparent = `00-${"1".repeat(32)}-${"2".repeat(16)}-01`
      const signal = Signal.make("order.paid", { sum: 5 }, { source: "/shop", extensions: { traceparent } })
      for (const mode of ["structured", "binary"] as const) {
        const { url, requests } = yield* receiver()
        yield* emit({ mode }, url, signal)
        const request = yield* Queue.take(requests)
        assert.strictEqual("ce-id" in request.headers, mode === "binary")
        assert.deepInclude(yield* CloudEvents.fromSdk(HTTP.toEvent(request)), signal)
        assert.include(request.headers.traceparent, `00-${"1".repeat(32)}-`)
      }
    }).pipe(Effect.scoped),
  )

  it.live("reaches another server's agent, with a token from Config", () =>
    Effect.gen(function* () {
      const counter = yield* Jido.startAgent(Counter, { id: "c" })
      const { url } = yield* serve({ token: Redacted.make("t") })
      const signals = [Signal.make("counter.increment"), Signal.make("counter.increment", { amount: 2 })]
      yield* emit({ token: Config.Redacted("HOOK"), mode: "binary" }, `${url}/agents/c/signals`, ...signals)
      const last = yield* Stream.runHead(Stream.filter(counter.changes, ({ state }) => state.count > 1))
      assert.deepNestedInclude(last, { "value.state.count": 3 })
    }).pipe(inJido, Effect.provide(ConfigProvider.layer(ConfigProvider.fromUnknown({ HOOK: "t" })))),
  )

  it.live("signs each attempt under one id, and keeps the secret out of the destination", () =>
    Effect.gen(function* () {
      const secret = Redacted.make(`whsec_${Buffer.from("the key").toString("base64")}`)
      const { url, requests } = yield* receiver(503)
      yield* emit({ secret, backoff: 1 }, url, Signal.make("a", "é"))
      const [first, { headers, body }] = [yield* Queue.take(requests), yield* Queue.take(requests)]
      const content = [headers["webhook-id"], headers["webhook-timestamp"], body].join(".")
      const signature = `v1,${createHmac("sha256", "the key").update(content).digest("base64")}`
      assert.deepInclude(headers, { "webhook-signature": signature, "webhook-id": first.headers["webhook-id"] })
      assert.deepInclude(Webhook.adapter("hook", { secret })({ url }), { options: { url } })

      yield* Webhook.verify({ headers: { ...headers, "webhook-signature": `v1,old ${signature}` }, body }, secret)
      const refusals = [
        Webhook.verify({ headers, body: `${body} ` }, secret),
        Webhook.verify({ headers, body }, Redacted.make("other")),
        Webhook.verify({ headers: {}, body }, secret),
        Effect.provide(Webhook.verify({ headers, body }, secret), TestClock.layer()),
      ]
      for (const refusal of refusals) assert.strictEqual((yield* Effect.flip(refusal))._tag, "unauthorized")
    }).pipe(Effect.scoped),
  )

  it.live("neither retries a refusal nor follows a redirect, and does not quote the URL's path", () =>
    Effect.gen(function* () {
      for (const status of [400, 302]) {
        const { url, requests } = yield* receiver(status)
        const error = yield* Queue.take(yield* emit({ backoff: 1 }, url, Signal.make("a")))
        assert.deepInclude(error, { _tag: "delivery_failed", status, attempts: 1 })
        assert.notInclude(error.message + JSON.stringify(error), "private")
        assert.strictEqual(yield* Queue.size(requests), 1)
      }
    }).pipe(Effect.scoped),
  )

  it.live("retries a connection that is refused", () =>
    Effect.gen(function* () {
      const { url } = yield* Effect.scoped(receiver())
      const error = yield* Queue.take(yield* emit({ backoff: 1, retries: 2 }, url, Signal.make("a")))
      assert.match(error.message, /in 3 attempts: .*ECONNREFUSED/)
    }).pipe(Effect.scoped),
  )
})

describe("on the clock", () => {
  /** Runs one delivery against scripted answers, the last of which repeats. Gives the time of each attempt. */
  const attempts = Effect.fnUntraced(function* (options: Webhook.Options, ...answers: Array<ResponseInit | "hang">) {
    const times: Array<number> = []
    const start = yield* Clock.currentTimeMillis
    const client = HttpClient.make((request) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const answer = answers[Math.min(times.push(now - start), answers.length) - 1]!
        return answer === "hang"
          ? Effect.never
          : Effect.succeed(HttpClientResponse.fromWeb(request, new Response(null, answer)))
      }),
    )
    const sent = emit(options, "http://127.0.0.1/hook", Signal.make("a"))
    const failures = yield* Effect.provideService(sent, HttpClient.HttpClient, client)
    yield* Effect.andThen(settle, TestClock.adjust("1 hour"))
    yield* settle
    return { times, error: (yield* Queue.clear(failures))[0] }
  })

  it.effect("backs off, and gives up after three retries", () =>
    Effect.gen(function* () {
      const { times, error } = yield* attempts({}, { status: 500 })
      for (const [index, wait] of [500, 1000, 2000].entries())
        assert.closeTo(times[index + 1]! - times[index]!, wait, wait / 5)
      assert.deepInclude(error, { attempts: 4, status: 500 })
    }),
  )

  it.effect("waits as long as Retry-After says, in seconds or as a date", () =>
    Effect.gen(function* () {
      const after = (status: number, value: string) => ({ status, headers: { "retry-after": value } })
      const waited = yield* attempts({}, after(429, "30"), after(503, new Date(75_000).toUTCString()), { status: 200 })
      assert.deepStrictEqual(waited, { times: [0, 30_000, 75_000], error: undefined })
      const tooLong = yield* attempts({}, after(429, "3600"))
      assert.deepStrictEqual(tooLong.times, [0])
      assert.include(tooLong.error.message, "longer wait than maxBackoff")
    }),
  )

  it.effect("times each attempt out", () =>
    Effect.gen(function* () {
      const { times, error } = yield* attempts({ timeout: "2 seconds", retries: 1, backoff: 0 }, "hang")
      assert.deepStrictEqual(times, [0, 2000])
      assert.include(error.message, "did not answer within 2000 ms")
    }),
  )
})

it("refuses options and URLs that cannot work", () => {
  assert.throws(() => Webhook.adapter("h", { retries: Infinity }), /"retries"/)
  assert.throws(() => Webhook.adapter("h", { timeout: -1 }), /"timeout"/)
  assert.throws(() => Webhook.adapter("h", { mode: "binary", secret: Redacted.make("s") }), /covers only the body/)
  assert.throws(() => Webhook.adapter("h")({ url: "not a url" }), /starts with http/)
  assert.throws(() => Webhook.adapter("h")({ url: "http://me:pw@127.0.0.1/" }), /no user or password; use a token\.$/)
})
