import { assert, describe, expect, it } from "@effect/vitest"
import { Effect, Metric, Option, Tracer } from "effect"
import { AgentServer, Directive, Signal } from "effect-jido"
import { TestClock } from "effect/testing"
import { Counter, direct, Puppet, seen } from "../fixtures.ts"

const recordSpans = () => {
  const spans: Array<Tracer.NativeSpan> = []
  const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]! })
  const nameOf = (id: string | undefined) => spans.find(({ spanId }) => spanId === id)?.name
  return {
    spans,
    tracer,
    tree: () => spans.map((span) => [span.name, nameOf(Option.getOrUndefined(span.parent)?.spanId)]),
  }
}

describe("telemetry", () => {
  it.effect("makes one trace from the caller through a timer", () => {
    const { spans, tracer, tree } = recordSpans()
    return Effect.gen(function* () {
      const server = yield* Effect.withSpan(AgentServer.start(Puppet), "start")
      yield* Effect.withSpan(server.call(direct(Directive.schedule("1 second", Signal.make("note.later")))), "request")
      yield* Effect.andThen(TestClock.adjust("1 second"), seen(server))
      assert.deepStrictEqual(tree(), [
        ["start", undefined],
        ["request", undefined],
        ["jido.signal", "request"],
        ["jido.action", "jido.signal"],
        ["jido.directive", "jido.signal"],
        ["jido.signal", "jido.signal"],
        ["jido.action", "jido.signal"],
      ])
      assert.strictEqual(new Set(spans.slice(1).map(({ traceId }) => traceId)).size, 1)
    }).pipe(Effect.withTracer(tracer))
  })

  it.effect("gives a span the kind of a failure and the caller the error itself", () => {
    const { spans, tracer } = recordSpans()
    return Effect.gen(function* () {
      const server = yield* AgentServer.start(Counter)
      const error = yield* Effect.flip(server.call(Signal.make("counter.increment" as string, { amount: "hunter2" })))
      assert.include(error.message, "hunter2")
      const exits = JSON.stringify(spans.map(({ status }) => (status._tag === "Ended" ? status.exit : undefined)))
      assert.include(exits, "invalid_params")
      assert.notInclude(exits, "hunter2")
    }).pipe(Effect.withTracer(tracer))
  })

  it.effect("counts signals, actions and directives under labels that outsiders cannot add to", () =>
    Effect.gen(function* () {
      const server = yield* AgentServer.start(Counter)
      yield* server.call(Signal.make("counter.announce"))
      for (let n = 0; n < 50; n++) yield* Effect.flip(server.call(Signal.make(`junk.${n}`)))
      const counts = (yield* Metric.snapshot).map(({ id, attributes, state }) => [
        id,
        Object.values(attributes ?? {}).join(" "),
        "count" in state && state.count,
      ])
      expect(counts).toEqual([
        ["jido_actions_total", "counter announce ok", 1],
        ["jido_directives_total", "counter Emit ok", 1],
        ["jido_signals_total", "counter ok", 2],
        ["jido_turn_duration_milliseconds", "counter", 52],
        ["jido_actions_total", "counter increment ok", 1],
        ["jido_signals_total", "counter error", 50],
      ])
    }).pipe(Effect.provideService(Metric.MetricRegistry, new Map())),
  )
})
