import { Context, Effect, Layer } from "effect"
import { Jido } from "effect-jido"
import { JidoClient, JidoHttp } from "effect-jido/http"
import { HttpServer } from "effect/http"
import { type IncomingHttpHeaders, request } from "node:http"
import { Counter } from "../fixtures.ts"

export const openCounter = [{ agent: Counter, signals: ["counter.*"] }]

/** Runs a test with a Jido instance. */
export const inJido = <A, E, R>(test: Effect.Effect<A, E, R>) => Effect.provide(Effect.scoped(test), Jido.layer())

export const portOf = <E, R>(layer: Layer.Layer<HttpServer.HttpServer, E, R>) =>
  Effect.map(Layer.build(layer), (context) =>
    Number(new URL(HttpServer.formatAddress(Context.get(context, HttpServer.HttpServer).address)).port),
  )

/** A server on a free port of loopback, with a client for it. */
export const serve = Effect.fnUntraced(function* (options: Partial<JidoHttp.Options & JidoHttp.ListenOptions> = {}) {
  const port = yield* portOf(JidoHttp.layer({ port: 0, open: openCounter, ...options }))
  const url = `http://127.0.0.1:${port}${options.prefix ?? ""}`
  return { port, url, client: yield* JidoClient.make({ url, token: options.token }) }
})

interface Answer {
  readonly status: number
  readonly headers: IncomingHttpHeaders
  readonly text: string
  readonly json: any
}

interface Ask {
  readonly method?: string
  readonly headers?: Record<string, string>
  readonly body?: string | Uint8Array
}

/** One request. `fetch` would not let a test choose its Host. */
export const ask = (url: string, { method, headers = {}, body }: Ask = {}) =>
  Effect.callback<Answer>((resume) => {
    const options = { method: method ?? (body === undefined ? "GET" : "POST"), headers, agent: false }
    request(url, options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString()
      const json = response.headers["content-type"]?.includes("json") ? JSON.parse(text) : undefined
      resume(Effect.succeed({ status: response.statusCode!, headers: response.headers, text, json }))
    })
      .on("error", (error) => resume(Effect.die(error)))
      .end(typeof body === "string" ? Buffer.from(body) : body)
  })

let count = 0

export const event = (type: string, data?: unknown, more: object = {}) => ({
  specversion: "1.0",
  id: `e${++count}`,
  source: "/test",
  type,
  data,
  ...more,
})

/** Posts an event in structured mode, or an array of them in batch mode. */
export const post = (url: string, body: object, headers: Record<string, string> = {}) =>
  ask(url, {
    body: JSON.stringify(body),
    headers: { "content-type": `application/cloudevents${Array.isArray(body) ? "-batch" : ""}+json`, ...headers },
  })

/** The headers of an event in binary mode. */
export const ce = (type: string, more: Record<string, string> = { "content-type": "application/json" }) => ({
  "ce-specversion": "1.0",
  "ce-id": `e${++count}`,
  "ce-source": "/test",
  "ce-type": type,
  ...more,
})
