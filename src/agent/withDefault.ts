import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"

/**
 * A field of params, state or config that takes `value` when it is left out.
 *
 * @example
 * const Count = { count: withDefault(Schema.Int, 0) }
 */
export const withDefault = <S extends Schema.Top>(
  schema: S,
  value: NoInfer<S["Type"]>,
): Schema.withDecodingDefaultType<S> => Schema.withDecodingDefaultType<S>(Effect.succeed(value))(schema)
