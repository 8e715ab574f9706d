import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import { InvalidSignal } from "./errors.ts"

const required = ["specversion", "id", "source", "type"]
const textual = new Set([
  ...required,
  "subject",
  "datacontenttype",
  "dataschema",
  "causationid",
  "correlationid",
  "traceparent",
  "tracestate",
])

const rfc3339 = /^(\d{4})-(\d\d)-(\d\d)T([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$/i

const isTimestamp = (value: unknown): boolean => {
  const parts = typeof value === "string" ? rfc3339.exec(value) : null
  if (parts === null) return false
  const month = Number(parts[2]) - 1
  const date = new Date(0)
  date.setUTCFullYear(Number(parts[1]), month, Number(parts[3]))
  return date.getUTCMonth() === month
}

const expectation = (name: string, value: unknown): string | undefined => {
  if (name === "specversion") return value === "1.0" ? undefined : '"1.0"'
  if (name === "time") return isTimestamp(value) ? undefined : "an RFC 3339 timestamp"
  if (textual.has(name)) return typeof value === "string" && value !== "" ? undefined : "a non-empty string"
  const fits =
    typeof value === "string" || typeof value === "boolean" || (typeof value === "number" && (value | 0) === value)
  return fits ? undefined : "a string, a boolean or a 32-bit integer"
}

/** Why CloudEvents 1.0 does not allow this attribute, if it does not. */
export const checkAttribute = (name: string, value: unknown): InvalidSignal | undefined => {
  if (!/^[a-z0-9]+$/.test(name)) {
    return new InvalidSignal({ attribute: name, problem: "a name has only lower-case letters and digits" })
  }
  const expected = expectation(name, value)
  if (expected === undefined) return undefined
  return new InvalidSignal({ attribute: name, problem: `expected ${expected}, got ${Formatter.format(value)}` })
}

/** The first attribute of the event that is missing or not allowed. */
export const checkEvent = (event: Readonly<Record<string, unknown>>): InvalidSignal | undefined => {
  const missing = required.find((name) => event[name] === undefined)
  if (missing !== undefined) return new InvalidSignal({ attribute: missing, problem: "it is missing" })
  for (const [name, value] of Object.entries(event)) {
    const error = name === "data" || value === undefined ? undefined : checkAttribute(name, value)
    if (error !== undefined) return error
  }
  return undefined
}

/** What is wrong with a value that is known not to be a signal. */
export const whyInvalid = (value: unknown): InvalidSignal =>
  (Predicate.isObject(value) ? checkEvent(value) : undefined) ??
  new InvalidSignal({ attribute: "type", problem: `expected it on an object, got ${Formatter.format(value)}` })

/** Whether the name is one of an event's own members, which an extension cannot take. */
export const isReserved = (name: string): boolean => name === "data" || name === "time" || required.includes(name)
