// What has been typed into a form, and the data that it stands for.
import type { Field, Json } from "../protocol.ts"

/** The text of each input, by `keyOf` its path. */
export type Draft = ReadonlyMap<string, string>

export const keyOf = (path: ReadonlyArray<string>): string => JSON.stringify(path)

/** Text that is not what the field takes is sent as it is. The application's Schema is the judge, and says what is wrong. */
const valueOf = (field: Field, draft: Draft, path: ReadonlyArray<string>): Json | undefined => {
  if (field.kind === "group") {
    const data = dataOf(field.fields, draft, path)
    return field.required || Object.keys(data).length > 0 ? data : undefined
  }
  const text = draft.get(keyOf(path)) ?? ""
  if (field.kind === "text" || field.kind === "secret") return text === "" && !field.required ? undefined : text
  if (text.trim() === "") return undefined
  if (field.kind === "number") return Number.isFinite(Number(text)) ? Number(text) : text
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

export const dataOf = (
  fields: ReadonlyArray<Field>,
  draft: Draft,
  path: ReadonlyArray<string> = [],
): Readonly<Record<string, Json>> =>
  Object.fromEntries(
    fields.flatMap((field) => {
      const value = valueOf(field, draft, [...path, field.name])
      return value === undefined ? [] : [[field.name, value]]
    }),
  )
