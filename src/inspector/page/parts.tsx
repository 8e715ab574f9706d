// Small pieces that several views use.
import type { ComponentChildren, VNode } from "preact"
import type { Failure, Outcome } from "../protocol.ts"
import { Value } from "./Value.tsx"

const clock = new Intl.DateTimeFormat(undefined, {
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
  hourCycle: "h23",
})

export const timeOf = (at: number): string => clock.format(at)

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`

export const readOnlyHint = "Read-only: the application has not allowed control."

export const Panel = (props: {
  readonly title: string
  readonly tools?: ComponentChildren
  readonly children: ComponentChildren
}): VNode => (
  <section class="panel" aria-label={props.title}>
    <header>
      <h2>{props.title}</h2>
      {props.tools}
    </header>
    {props.children}
  </section>
)

export const Badge = ({ state }: { readonly state: string }): VNode => (
  <span class="badge" data-state={state}>
    {state}
  </span>
)

export const Failed = ({ error }: { readonly error: Failure }): VNode => (
  <div class="outcome failed">
    <strong>{error.tag}</strong>
    <p>{error.message}</p>
    {error.fields !== undefined && <Value value={error.fields} />}
  </div>
)

export const Reply = ({ outcome }: { readonly outcome: Outcome }): VNode =>
  "error" in outcome ? (
    <Failed error={outcome.error} />
  ) : (
    <div class="outcome">
      <strong>ok</strong>
      {outcome.value !== undefined && <Value value={outcome.value} />}
    </div>
  )
