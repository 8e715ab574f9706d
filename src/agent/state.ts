import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaParser from "effect/SchemaParser"
import { InvalidDefinition } from "../signal/errors.ts"
import { InvalidState } from "./errors.ts"
import { checker, type Fields, type Problem } from "./shape.ts"

/** State, where its type is not known. */
export type State = Readonly<Record<string, unknown>>

/** The prepared rules of one field. */
export interface Rule {
  readonly check: (value: unknown) => Problem | undefined
  readonly optional: boolean
  /** A struct with just this field at its default, or with nothing if it is optional. */
  readonly initial: () => Effect.Effect<unknown, unknown>
}

/** The rules of each field that may be written. */
export type Rules = ReadonlyMap<string, Rule>

export const rulesOf = (fields: Fields): Rules =>
  new Map(
    Object.entries(fields).map(([name, schema]): [string, Rule] => {
      if (name === "__proto__" || !Schema.isSchema(schema)) {
        throw new InvalidDefinition({ message: `The state field "${name}" needs an ordinary name and a Schema.` })
      }
      const decode = SchemaParser.decodeUnknownEffect(Schema.Struct({ [name]: schema }) as Schema.Codec<unknown>)
      const optional = SchemaAST.isOptional(SchemaAST.toType(schema.ast))
      return [name, { check: checker(schema, name), optional, initial: () => decode({}) }]
    }),
  )

const refuse = (by: string, problem: Problem): Result.Result<never, InvalidState> =>
  Result.fail(new InvalidState({ by, ...problem }))

/** Replaces top-level keys, each checked. `undefined` removes an optional key. */
export const applyPatch = (
  rules: Rules,
  state: State,
  patch: unknown,
  by: string,
): Result.Result<State, InvalidState> => {
  if (patch === undefined) return Result.succeed(state)
  if (!Predicate.isObject(patch)) {
    return refuse(by, {
      field: "",
      problem: `expected an object with the changed keys, got ${Formatter.format(patch)}`,
    })
  }
  const next = { ...state }
  for (const key of Object.keys(patch)) {
    const rule = rules.get(key)
    const value = patch[key]
    if (rule === undefined) {
      return refuse(by, {
        field: key,
        problem: `it may change only these keys: ${[...rules.keys()].join(", ") || "none"}`,
      })
    }
    if (value === undefined && rule.optional) {
      delete next[key]
      continue
    }
    const problem = rule.check(value)
    if (problem !== undefined) return refuse(by, problem)
    next[key] = value
  }
  return Result.succeed(next)
}

/** Whole state from the given keys, and defaults for the others. */
export const initialState = (rules: Rules, given: unknown, by: string): Result.Result<State, InvalidState> => {
  const state = {}
  for (const [name, rule] of rules) {
    if (Predicate.isObject(given) && Object.hasOwn(given, name)) continue
    const initial = rule.initial()
    const exit = Exit.isExit(initial) ? initial : Effect.runSyncExit(initial)
    if (Exit.isFailure(exit)) return refuse(by, { field: name, problem: "it has no default, so it needs a value" })
    Object.assign(state, exit.value)
    const problem = Object.hasOwn(state, name) ? rule.check(Reflect.get(state, name)) : undefined
    if (problem !== undefined) return refuse(by, problem)
  }
  return applyPatch(rules, state, given, by)
}

/** The named keys of the state. */
export const pick = (state: State, keys: Iterable<string>): State => {
  const picked: Record<string, unknown> = {}
  for (const key of keys) if (Object.hasOwn(state, key)) picked[key] = state[key]
  return picked
}
