// A form built from a Schema, which can also be written as JSON, and the reply to it.
import type { ComponentChildren, VNode } from "preact"
import { useRef, useState } from "preact/hooks"
import type { Field, Form, Json, Outcome } from "../protocol.ts"
import { dataOf, type Draft, keyOf } from "./draft.ts"
import { readOnlyHint, Reply } from "./parts.tsx"
import { store } from "./store.ts"

interface Editing {
  readonly draft: Draft
  readonly edit: (key: string, text: string) => void
}

const Input = (props: Editing & { readonly field: Field; readonly above: ReadonlyArray<string> }): VNode => {
  const { field, draft, edit } = props
  const path = [...props.above, field.name]
  if (field.kind === "group") {
    return (
      <fieldset class="group">
        <legend>{field.name}</legend>
        {field.fields.map((inner) => (
          <Input key={inner.name} field={inner} above={path} draft={draft} edit={edit} />
        ))}
      </fieldset>
    )
  }
  const common = {
    "aria-label": field.name,
    "aria-required": field.required,
    "aria-description": field.description,
    value: draft.get(keyOf(path)) ?? "",
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => edit(keyOf(path), currentTarget.value),
  }
  const text = { ...common, placeholder: field.hint, autocomplete: "off", spellcheck: false }
  return (
    <label class="field">
      <span class={field.required ? "required" : ""}>{field.name}</span>
      {field.kind === "choice" ? (
        <select {...common}>
          <option value="">{field.hint.endsWith("by default") ? field.hint : "—"}</option>
          {field.values.map((value) => (
            <option value={JSON.stringify(value)}>{typeof value === "string" ? value : JSON.stringify(value)}</option>
          ))}
        </select>
      ) : field.kind === "secret" ? (
        <input {...text} type="password" />
      ) : (
        <input {...text} type="text" />
      )}
      {field.description && <small>{field.description}</small>}
    </label>
  )
}

export const SchemaForm = (props: {
  readonly form: Form
  readonly fixed?: Readonly<Record<string, Json>> | undefined
  readonly verb: string
  readonly submit: (data: Json | undefined) => Promise<Outcome>
  readonly children?: ComponentChildren
}): VNode => {
  const { fields, description } = props.form
  const [draft, setDraft] = useState<Draft>(new Map())
  const [json, setJson] = useState(fields === undefined ? "" : undefined)
  const [reply, setReply] = useState<Outcome | "waiting">()
  const latest = useRef(0)
  const filled = () => ({ ...props.fixed, ...dataOf(fields ?? [], draft) })

  const onSubmit = async (event: Event) => {
    event.preventDefault()
    const own = ++latest.current
    let data: Json | undefined
    try {
      data = json === undefined ? filled() : json.trim() === "" ? undefined : JSON.parse(json)
    } catch (error) {
      return setReply({ error: { tag: "not JSON", message: `${String(error)}. Nothing was sent.` } })
    }
    setReply("waiting")
    const outcome = await props.submit(data)
    if (own === latest.current) setReply(outcome)
  }

  return (
    <form onSubmit={onSubmit}>
      {description && <p class="dim">{description}</p>}
      <fieldset disabled={!store.canAct}>
        {props.children}
        {json === undefined ? (
          fields?.map((field) => (
            <Input
              key={field.name}
              field={field}
              above={[]}
              draft={draft}
              edit={(key, text) => setDraft((last) => new Map(last).set(key, text))}
            />
          ))
        ) : (
          <textarea
            aria-label="Data as JSON"
            placeholder="Data as JSON"
            rows={5}
            spellcheck={false}
            value={json}
            onInput={({ currentTarget }) => setJson(currentTarget.value)}
          />
        )}
        <div class="buttons">
          <button class="primary">{props.verb}</button>
          {fields && (
            <button
              type="button"
              class="quiet"
              onClick={() => setJson(json === undefined ? JSON.stringify(filled(), null, 2) : undefined)}
            >
              {json === undefined ? "Edit as JSON" : "Back to the form"}
            </button>
          )}
        </div>
      </fieldset>
      {!store.control && <p class="dim">{readOnlyHint}</p>}
      <div role="status" aria-label="Reply">
        {reply === "waiting" ? <p class="dim">Waiting for the reply…</p> : reply && <Reply outcome={reply} />}
      </div>
    </form>
  )
}
