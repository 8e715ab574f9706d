// Instances of Schema classes keep their class between nodes, because every node has the same definitions.
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaParser from "effect/SchemaParser"
import type * as Agent from "../agent/Agent.ts"
import * as agentErrors from "../agent/errors.ts"
import { type Kind, kind } from "../runtime/durable/values.ts"
import * as runtimeErrors from "../runtime/errors.ts"
import { Refusal } from "../runtime/refusal.ts"
import * as signalErrors from "../signal/errors.ts"

type AST = SchemaAST.AST

interface Class {
  /** The same on every node. */
  readonly key: string
  readonly fields: ReadonlyArray<PropertyKey>
  /** Also true of another class with the same identifier. */
  readonly resembles: (value: unknown) => boolean
  readonly make: (fields: object) => unknown
}

const partsOf = (ast: AST): ReadonlyArray<AST> => {
  if (ast._tag === "Declaration") return ast.typeParameters
  if (ast._tag === "Objects") return [...ast.propertySignatures, ...ast.indexSignatures].map(({ type }) => type)
  if (ast._tag === "Arrays") return [...ast.elements, ...ast.rest]
  if (ast._tag === "Suspend") return [ast.thunk()]
  return ast._tag === "Union" ? ast.types : []
}

/** A recursive Schema that is made by a function has no end. */
const mostNodes = 10_000

const classesIn = (owner: string, schemas: ReadonlyArray<Schema.Top | undefined>): ReadonlyArray<Class> => {
  const reached = new Set(schemas.flatMap((schema) => schema?.ast ?? []))
  for (const ast of reached) if (reached.size < mostNodes) for (const part of partsOf(ast)) reached.add(part)
  return [...reached].flatMap((ast): ReadonlyArray<Class> => {
    const [struct] = ast._tag === "Declaration" ? ast.typeParameters : []
    const { identifier, toCodec } = ast.annotations ?? {}
    if (struct?._tag !== "Objects" || typeof identifier !== "string" || typeof toCodec !== "function") return []
    // A class's link leads from its fields to an instance. Its fields are sent as values, so nothing is encoded here.
    const { transformation }: SchemaAST.Link = toCodec([Schema.make(struct)])
    const link = new SchemaAST.Link(SchemaAST.unknown, transformation)
    const fields = struct.propertySignatures.map(({ name }) => name)
    return [
      {
        key: `${owner}/${identifier}(${fields.map(String).join()})`,
        fields,
        resembles: SchemaParser.is(Schema.make<Schema.Top>(ast)),
        make: SchemaParser.decodeUnknownSync(
          Schema.make<Schema.Codec<unknown>>(new SchemaAST.Unknown(undefined, undefined, [link])),
        ),
      },
    ]
  })
}

const classesOf = ({ name, schema, router, engine }: Agent.Any): ReadonlyArray<Class> => {
  const actions = new Set([...router.routes.map(({ target }) => target), ...engine.blueprint.owners.keys()])
  return [
    ...classesIn(name, [schema]),
    ...[...actions].flatMap((action) =>
      classesIn(`${name}/${action.name}`, [action.params, action.result, action.error]),
    ),
  ]
}

const fieldsOf = (value: object, names: ReadonlyArray<PropertyKey>): object =>
  Object.fromEntries(names.filter((name) => name in value).map((name) => [name, Reflect.get(value, name)]))

/** An object whose class is not known here. An error stays an Error, with its `_tag`, message and fields. */
const standIn = (isError: boolean, fields: object): object =>
  isError ? Object.defineProperties(new Error(), Object.getOwnPropertyDescriptors(fields)) : fields

const ownFields = (value: object): object =>
  fieldsOf(value, [...Object.keys(value), "_tag", ...(value instanceof Error ? ["name", "message"] : [])])

/** Takes any object, and keeps what it can. */
export const anyObject: Kind = kind(
  Predicate.isObject,
  (value) => [value instanceof Error, ownFields(value)] as const,
  ([isError, fields]) => standIn(isError, fields),
)

export const refusal: Kind = kind(
  (value) => value instanceof Refusal,
  ({ message }) => message,
  (message) => new Refusal({ message }),
)

/** The library's errors, and each class in the state, params, results and errors of these agents. */
export const knownClasses = (definitions: Iterable<Agent.Any>): Kind => {
  const core = Object.values<unknown>({ ...signalErrors, ...agentErrors, ...runtimeErrors }).filter(Schema.isSchema)
  const classes = [...classesIn("", core), ...[...definitions].flatMap(classesOf)]
  const byKey = new Map(classes.map((known) => [known.key, known]))
  const byPrototype = new WeakMap<object, Class | undefined>()
  const classOf = (value: object): Class | undefined => {
    const prototype: object = Object.getPrototypeOf(value) ?? Object.prototype
    if (!byPrototype.has(prototype)) {
      const isOf = ({ resembles, make, fields }: Class): boolean =>
        resembles(value) && Object.getPrototypeOf(make(fieldsOf(value, fields))) === prototype
      byPrototype.set(prototype, classes.find(isOf))
    }
    return byPrototype.get(prototype)
  }
  return kind(
    (value): value is object => Predicate.isObject(value) && classOf(value) !== undefined,
    (value) => {
      const { key, fields } = classOf(value)!
      return [key, value instanceof Error, fieldsOf(value, fields)] as const
    },
    // A node of another version may know a class that this one does not.
    ([key, isError, fields]) => byKey.get(key)?.make(fields) ?? standIn(isError, fields),
  )
}
