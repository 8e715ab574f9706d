/** The segments of a dotted type. */
type Split<Text extends string> = Text extends `${infer Head}.${infer Rest}` ? [Head, ...Split<Rest>] : [Text]

/** The run-time matcher, on tuples of segments. */
type MatchSegments<Pattern, Type> = Pattern extends [infer Head, ...infer Rest]
  ? Head extends "**"
    ? MatchSegments<Rest, Type> extends true
      ? true
      : Type extends [unknown, ...infer Shorter]
        ? MatchSegments<Pattern, Shorter>
        : false
    : Type extends [infer First, ...infer Others]
      ? Head extends "*" | First
        ? MatchSegments<Rest, Others>
        : false
      : false
  : Type extends []
    ? true
    : false

/** Whether the compiler knows the whole string, unlike `string` or `order.${string}`. */
export type IsLiteral<Text extends string> = {} extends Record<Text, true> ? false : true

/** Whether a pattern matches a literal signal type. A pattern that the compiler does not know may match any. */
export type Matches<Pattern extends string, Type extends string> = Type extends Pattern
  ? true
  : Pattern extends `${string}*${string}`
    ? MatchSegments<Split<Pattern>, Split<Type>>
    : false
