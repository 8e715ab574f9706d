import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import { callable } from "../agent/callable.ts"
import type { AdapterDestination, AnyAdapter, Destination, Needs } from "../agent/destination.ts"
import { InvalidDirective } from "../agent/errors.ts"
import { requireName } from "../agent/program.ts"
import { type Argument, decodeNow, type EncodedOf, type Shape, toSchema, type TypeOf } from "../agent/shape.ts"
import type { Signal } from "../signal/Signal.ts"

export type { AdapterDestination, AnyAdapter, Destination }

/** The agent's own router. */
export const self: Destination = { _tag: "Self" }

/** The agent's parent. */
export const parent: Destination = { _tag: "Parent" }

/** The agent's child with this tag. */
export const child = (tag: string): Destination => ({ _tag: "Child", tag })

/** The agent with this id, in the same instance. */
export const agent = (id: string): Destination => ({ _tag: "Agent", id })

/** A way to deliver signals. Call it with its options to get a destination. */
export interface Adapter<Options, R> extends AnyAdapter, Needs<R> {
  (...options: Argument<Options>): AdapterDestination<R>
}

/**
 * Defines a destination of your own. Deliveries run beside the agent's turns, one at a time and in order for each set
 * of options. One that fails goes to the error policy.
 *
 * @example
 * const Pager = Dispatch.adapter("pager", { options: { team: Schema.String }, deliver: (signal, { team }) => page(team, signal) })
 */
export const adapter = <Options extends Shape = {}, R = never>(
  name: string,
  options: {
    readonly options?: Options
    readonly deliver: (signal: Signal, options: TypeOf<Options>) => Effect.Effect<unknown, unknown, R>
  },
): NoInfer<Adapter<EncodedOf<Options>, Exclude<R, Scope.Scope>>> => {
  requireName("An adapter", name)
  // The server gives `deliver` decoded options and the services that the type asks for.
  const members: AnyAdapter = {
    name,
    options: toSchema(options.options ?? {}),
    deliver: options.deliver as AnyAdapter["deliver"],
  }
  const made: AnyAdapter = callable((input: unknown = {}): Destination => {
    const decoded = decodeNow(members.options, input)
    if (Result.isFailure(decoded)) throw new InvalidDirective({ directive: `Emit to ${name}`, ...decoded.failure })
    return { _tag: "Adapter", adapter: made, options: decoded.success }
  }, members)
  return made as never
}

/** The application's logger. It logs the signal's type, id and source at the Info level, and not its data. */
export const logger: Destination = adapter("logger", {
  deliver: ({ type, id, source }) =>
    Effect.annotateLogs(Effect.logInfo(`Signal ${JSON.stringify(type)}`), { id, source }),
})()
