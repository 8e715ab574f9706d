// The types of the tools that actions, commands and workflows become.
import type * as Tool from "effect/ai/Tool"
import type * as JsonSchema from "effect/JsonSchema"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Action from "../agent/Action.ts"
import type * as Command from "../robot/Command.ts"
import type { CommandTimeout, InError, SafetyDisarmed, SafetyNotArmed } from "../robot/errors.ts"
import type * as Workflow from "../robot/Workflow.ts"
import type { CallError } from "../runtime/errors.ts"
import type { AgentRequired } from "./errors.ts"

/** A tool that gives an `A` or an `E`. A failure goes back to the model as the tool's result. */
export interface Typed<Name extends string, A, E> extends Tool.Dynamic<
  Name,
  {
    readonly parameters: JsonSchema.JsonSchema
    readonly success: Schema.Codec<A, Schema.Json>
    readonly failure: Schema.Codec<E, Schema.Json>
    readonly failureMode: "return"
  },
  never,
  "server"
> {}

/** What a tool loop or an MCP server needs in order to offer a Toolkit. */
export type KitServices<Kit> = Kit extends { readonly layer: Layer.Layer<never, never, infer R> }
  ? R
  : Kit extends { readonly tools: infer T extends Record<string, Tool.Any> }
    ? Tool.HandlersFor<T> | Tool.HandlerServices<T[keyof T]>
    : never

/** Why the safety gate can refuse any tool but `disarm` and those that only read. */
export type Refusal = SafetyNotArmed | SafetyDisarmed | InError

/** A name as a tool has it: with `_` for each dot, slash, colon and space. */
export type Name<Text extends string> = Text extends `${infer Head}${infer Rest}`
  ? `${Head extends "." | "/" | ":" | " " ? "_" : Head}${Name<Rest>}`
  : Text

/** Tools by their names. */
export type Named<T extends Tool.Any> = { readonly [One in T as One["name"]]: One }

/** The tool for each action. */
export type OfAction<A, Prefix extends string> = A extends Action.Any
  ? Typed<
      Name<`${Prefix}${A["name"]}`>,
      A["~types"]["result"],
      A["~types"]["error"] | CallError | AgentRequired | Refusal
    >
  : never

/** The tool for each command or workflow. */
export type OfRobot<Part, Prefix extends string> = Part extends Command.Any
  ? Typed<Name<`${Prefix}${Part["name"]}`>, Command.Success<Part>, Command.Error<Part> | Command.Refusal | Refusal>
  : Part extends Workflow.Any
    ? Typed<Name<`${Prefix}${Part["name"]}`>, Workflow.Success<Part>, Workflow.Error<Part> | CommandTimeout | Refusal>
    : never
