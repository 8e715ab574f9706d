import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { text } from "node:stream/consumers"
import { assert, it, onTestFinished } from "vitest"
import { runExample } from "./run.ts"

const expected = {
  "greeter.ts": [
    "0: null",
    "1: Hey, Alice!",
    "2: Good day, Bob.",
    'Action "say_hello" got invalid params at "name": expected string, got 42.',
  ],
  "counter.ts": ["As values: 0, 10, 15", ...[15, 16, 12, 0].map((count) => `The view shows ${count}`)],
  "pipeline.ts": ["After three deposits: 6", "Overdrawn by 4", "After the failed pipeline: 6"],
  "quick-start.ts": [
    "As a value: 5",
    "After two calls: 10, 7",
    "After a cast: 0",
    "Agents: my-counter",
    "Found by id: true",
    "Agents after the stop: 0",
  ],
}

it.concurrent.each(Object.entries(expected))("runs %s", async (file, lines) => {
  assert.deepStrictEqual((await runExample(file)).trimEnd().split("\n"), lines)
})

it.concurrent("finds why an agent does not complete, and shows a secret only when told to", async () => {
  const output = await runExample("debugging.ts", { JIDO_DEBUG: "off" })
  assert.match(output, /records no events.*\n.*within 200 ms\. It is idle, and its state.status is "signed_in"/)
  assert.match(output, /failure job.finished no_route\n.*signal_received job.finished.*\n.*directive_started/)
  assert.include(
    output,
    [
      'on, keys_only: ["user","password"]',
      'verbose, full: {"user":"ada","password":"<redacted>"}',
      'on, full: {"user":"ada","password":"hunter2"}',
      "With the right signal it is completed.",
    ].join("\n"),
  )
})

it.concurrent("recovers a worker with the state that it had", async () => {
  const output = await runExample("coordinator.ts", { FORCE_COLOR: "0" })
  assert.match(
    output,
    /2 is done: the sum is 5\.\n.*action_crashed[^]*will restart\.\nmain\/worker has started\.\n {2}3 is done: the sum is 14\./,
  )
  assert.include(output, "The plan is completed, with 30")
})

it("sends a collector one trace and the metrics, and no params", async () => {
  const bodies = new Map<string | undefined, string>()
  const collector = createServer((request, response) => {
    void text(request).then((body) => {
      bodies.set(request.url, body)
      response.setHeader("content-type", "application/json").end("{}")
    })
  })
  onTestFinished(() => void collector.close())
  await once(collector.listen(0, "127.0.0.1"), "listening")
  const { port } = collector.address() as AddressInfo
  const output = await runExample("otlp.ts", { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}` })

  const spans: Array<Record<string, string>> = JSON.parse(bodies.get("/v1/traces")!).resourceSpans[0].scopeSpans[0]
    .spans
  const parentOf = (id: string | undefined) => spans.find(({ spanId }) => spanId === id)?.name ?? "root"
  assert.sameMembers(
    spans.map(({ name, parentSpanId }) => `${parentOf(parentSpanId)} > ${name}`),
    [
      "root > checkout",
      "checkout > jido.signal",
      "jido.signal > jido.action",
      "jido.signal > jido.directive",
      "jido.signal > jido.signal",
      "jido.signal > jido.action",
    ],
  )
  for (const { traceId } of spans) assert.strictEqual(output, `The order is completed, in trace ${traceId}.\n`)

  const metrics: Array<{ name: string; sum?: { dataPoints: Array<{ asDouble: number }> } }> = JSON.parse(
    bodies.get("/v1/metrics")!,
  ).resourceMetrics[0].scopeMetrics[0].metrics
  assert.deepStrictEqual(
    Object.fromEntries(metrics.map(({ name, sum }) => [name, sum?.dataPoints.map(({ asDouble }) => asDouble)])),
    {
      jido_signals_total: [2],
      jido_actions_total: [1, 1],
      jido_directives_total: [1],
      jido_turn_duration_milliseconds: undefined,
    },
  )
  assert.notInclude([...bodies.values()].join(), "4242 4242")
})
