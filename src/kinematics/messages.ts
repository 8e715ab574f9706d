import type * as Schema from "effect/Schema"

/** Text as it stands in a message: quoted, on one line, and cut short if long. */
export const quote = (text: string): string => JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text)

/** Up to eight names. */
export const list = (names: ReadonlyArray<string>): string =>
  names.slice(0, 8).map(quote).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "")

/** Decoding options that name the value, and refuse unknown keys: a misspelt limit would be no limit. */
export const strictly = { onExcessProperty: "error", reportInput: true } as const

export const explain = (error: Schema.SchemaError): string => error.message.replace(/\s+/g, " ")
