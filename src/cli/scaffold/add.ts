import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Path from "effect/Path"
import { ScaffoldFailed } from "./errors.ts"
import { create, exists } from "./files.ts"
import { parseName } from "./names.ts"
import * as Templates from "./templates.ts"

/** The nearest folder with a package.json, which must not have this file yet. */
const projectWithout = Effect.fnUntraced(function* (file: string) {
  const path = yield* Path.Path
  let root = path.resolve(".")
  while (!(yield* exists(root, "package.json"))) {
    if (path.dirname(root) === root) {
      return yield* new ScaffoldFailed({
        message: 'There is no package.json here or above. Run "effect-jido init" first.',
      })
    }
    root = path.dirname(root)
  }
  if (!(yield* exists(root, file))) return root
  return yield* new ScaffoldFailed({ message: `${file} exists, and was left as it is. Choose another name.` })
})

const nameArgument = (example: string) =>
  Argument.String("name").pipe(Argument.withDescription(`Words of letters and digits, as in ${example}`))

const agent = Command.make(
  "agent",
  {
    name: nameArgument("night_watch or NightWatch"),
    robot: Flag.String("robot").pipe(
      Flag.withMetavar("NAME"),
      Flag.withDescription("The robot in src/robots that it drives, which is made if it is missing"),
      Flag.withDefault(undefined),
    ),
  },
  Effect.fnUntraced(function* (given) {
    const name = yield* parseName("an agent", given.name)
    const robot = given.robot === undefined ? undefined : yield* parseName("a robot", given.robot)
    const file = Templates.agentFile(name)
    yield* create(
      yield* projectWithout(file),
      robot === undefined
        ? { [file]: Templates.agent(name) }
        : { [Templates.robotFile(robot)]: Templates.robot(robot), [file]: Templates.robotAgent(name, robot) },
    )
    yield* Console.log(`\nStart it with Jido.startAgent(${name.pascal}).`)
  }),
).pipe(
  Command.withDescription("Add an agent to src/agents"),
  Command.withExamples([
    { command: "effect-jido add agent night_watch", description: "Write src/agents/NightWatch.ts" },
    { command: "effect-jido add agent picker --robot arm", description: "Add an agent that drives src/robots/Arm.ts" },
  ]),
)

const action = Command.make(
  "action",
  {
    name: nameArgument("pick_up or PickUp"),
    safetyAware: Flag.Boolean("safety-aware").pipe(
      Flag.withDescription("Refuse to run unless the agent's robot is armed"),
      Flag.withDefault(false),
    ),
    description: Flag.String("description").pipe(
      Flag.withMetavar("TEXT"),
      Flag.withDescription("What it does, for people and for language models"),
      Flag.withDefault(undefined),
    ),
  },
  Effect.fnUntraced(function* (given) {
    const name = yield* parseName("an action", given.name)
    const file = Templates.actionFile(name)
    yield* create(yield* projectWithout(file), { [file]: Templates.action(name, given) })
    yield* Console.log(`\nGive an agent a route to it, as in routes: { "app.${name.snake}": ${name.pascal} }.`)
  }),
).pipe(
  Command.withDescription("Add an action to src/actions"),
  Command.withExamples([
    { command: "effect-jido add action pick_up", description: "Write src/actions/PickUp.ts" },
    {
      command: 'effect-jido add action wave --safety-aware --description "Waves at a visitor"',
      description: "Add an action that needs an armed robot",
    },
  ]),
)

/** `effect-jido add agent NAME [--robot NAME]` and `effect-jido add action NAME [--safety-aware] [--description TEXT]`. */
export const add = Command.make("add").pipe(
  Command.withDescription("Add an agent or an action to this project. No file is overwritten"),
  Command.withSubcommands([agent, action]),
  Command.withExamples([
    { command: "effect-jido add agent night_watch", description: "Add an agent" },
    { command: "effect-jido add action pick_up", description: "Add an action" },
  ]),
)
