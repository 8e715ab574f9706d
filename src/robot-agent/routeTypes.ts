// The plugin's routes, as the compiler sees them.
import type * as Agent from "../agent/Agent.ts"
import type * as Command from "../robot/Command.ts"
import type { Types } from "../robot/Runtime.ts"
import type * as Workflow from "../robot/Workflow.ts"
import type { RobotMismatch, RobotTimeout } from "./errors.ts"
import type * as A from "./RobotActions.ts"

/** A route that waits for its result, and one that with `background: true` gives the `Asked` part of it at the start. */
export type WaitOrStart<Type extends string, Params, Result, Asked extends keyof Result, E, R> =
  | Agent.Route<Type, Params & { readonly background?: false | undefined }, Result, E, R, true>
  | Agent.Route<Type, Params & { readonly background: true }, Pick<Result, Asked> & { background: true }, E, R, true>

/** The routes of each command. A disarm always gives its outcome. */
export type CommandRoutes<C extends Command.Any, R> = C extends { readonly name: "disarm" }
  ? Agent.Route<"bb.command.execute", A.CommandParams<C>, A.CommandResult<C>, A.CommandError<C>, R, true>
  : WaitOrStart<"bb.command.execute", A.CommandParams<C>, A.CommandResult<C>, "command" | "goal", A.CommandError<C>, R>

/** The routes of each workflow. */
export type ReactorRoutes<W extends Workflow.Any, R> = W extends unknown
  ? WaitOrStart<"bb.reactor.run", A.ReactorParams<W>, A.ReactorResult<W>, "reactor" | "inputs", A.ReactorError<W>, R>
  : never

/** The plugin's routes, for a robot of these types. */
export type Routes<T extends Types, R> =
  | CommandRoutes<T["command"], R>
  | ReactorRoutes<T["workflow"], R>
  | Agent.Route<
      "bb.state.wait",
      A.WaitParams<T>,
      { readonly state: A.WaitParams<T>["target"] },
      RobotTimeout | RobotMismatch,
      R,
      false
    >
