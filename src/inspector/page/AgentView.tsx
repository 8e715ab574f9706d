import type { VNode } from "preact"
import { useMemo, useState } from "preact/hooks"
import type { AgentStatus, Failure, Json, SignalForm } from "../protocol.ts"
import { ask } from "./connection.ts"
import { Journal } from "./Journal.tsx"
import { Badge, Failed, Panel } from "./parts.tsx"
import { hrefOf } from "./place.ts"
import { SchemaForm } from "./SchemaForm.tsx"
import { type AgentData, store } from "./store.ts"
import { Timeline } from "./Timeline.tsx"
import { Value } from "./Value.tsx"

const anyType: SignalForm = { label: "Another type…", type: "", description: undefined, fields: undefined }

const Send = ({ agent, forms }: { readonly agent: string; readonly forms: ReadonlyArray<SignalForm> }): VNode => {
  const all = [...forms, anyType]
  const [label, setLabel] = useState<string>()
  const [typed, setTyped] = useState<string>()
  const form = all.find((one) => one.label === label) ?? all[0]!
  const type = typed ?? form.type
  const chooser = (
    <select
      aria-label="Route"
      value={form.label}
      onInput={({ currentTarget }) => {
        setLabel(currentTarget.value)
        setTyped(undefined)
      }}
    >
      {all.map((one) => (
        <option value={one.label}>{one.label}</option>
      ))}
    </select>
  )
  return (
    <Panel title="Send a signal" tools={chooser}>
      <SchemaForm
        key={form.label}
        form={form}
        fixed={form.fixed}
        verb="Send"
        submit={(data) => ask({ _tag: "send", agent, type, data })}
      >
        {(form === anyType || form.type.includes("*")) && (
          <label class="field">
            <span class="required">type</span>
            <input
              type="text"
              aria-label="Signal type"
              required
              pattern="[^*]*"
              title="A type, with no * in it"
              spellcheck={false}
              value={type}
              onInput={({ currentTarget }) => setTyped(currentTarget.value)}
            />
          </label>
        )}
      </SchemaForm>
    </Panel>
  )
}

/** Ids and keys are left to the turns, which have them in full. */
const summaryOf = (data: Json): string =>
  Object.entries(data ?? {})
    .flatMap(([key, value]) =>
      /(Id|Keys)$/.test(key) ? [] : [typeof value === "string" ? value : JSON.stringify(value)],
    )
    .join(" · ")

const DebugEvents = ({ events }: { readonly events: NonNullable<AgentStatus["events"]> }): VNode => (
  <Panel title="Debug events">
    <ol class="events" tabIndex={0}>
      {events.map(({ at, type, data }) => (
        <li class={type === "failure" ? "failed" : ""}>
          <time>{(at - events[0]!.at).toFixed(1)} ms</time>
          <span>
            {type} <span class="dim">{summaryOf(data)}</span>
          </span>
        </li>
      ))}
    </ol>
    {events.length === 0 && <p class="empty">Recording. Nothing has happened yet.</p>}
  </Panel>
)

export const AgentView = ({ agent, turn }: { readonly agent: AgentData; readonly turn: string | undefined }): VNode => {
  const { id, about, status, state, previous, turns } = agent
  const row = store.rows.get(id)
  const [failure, setFailure] = useState<Failure>()
  const live = useMemo(
    () =>
      state === undefined ? <p class="empty">There is no state to show.</p> : <Value value={state} before={previous} />,
    [state, previous],
  )
  const setDebug = async (enabled: boolean) => {
    const outcome = await ask({ _tag: "debug", agent: id, enabled })
    setFailure("error" in outcome ? outcome.error : undefined)
  }
  const facts = { mailbox: row?.queue, tasks: status?.tasks, failures: row?.failures }
  return (
    <>
      <header class="heading">
        <h1>{id}</h1>
        {status && <Badge state={status.status} />}
        <span class="dim">{[about?.name, about?.description, status?.note].filter(Boolean).join(" · ")}</span>
        <dl>
          {row && row.parent !== null && (
            <div>
              <dt>parent</dt>
              <dd>
                <a href={hrefOf({ agent: row.parent })}>{row.parent}</a>
              </dd>
            </div>
          )}
          {Object.entries(facts).map(([name, count = 0]) => (
            <div>
              <dt>{name}</dt>
              <dd>{count.toLocaleString()}</dd>
            </div>
          ))}
        </dl>
        <button
          type="button"
          role="switch"
          aria-checked={status?.debug === true}
          disabled={!store.canAct || status?.status === "stopped"}
          onClick={() => setDebug(!status?.debug)}
        >
          Debug
        </button>
      </header>
      {failure && <Failed error={failure} />}
      <div class="columns agent">
        <div>
          {about?.journalled ? <Journal agent={id} live={live} /> : <Panel title="State">{live}</Panel>}
          {about && status?.status !== "stopped" && <Send agent={id} forms={about.forms} />}
          {status?.events && <DebugEvents events={status.events} />}
        </div>
        <Timeline turns={turns} linked={turn === undefined ? undefined : Number(turn)} />
      </div>
    </>
  )
}
