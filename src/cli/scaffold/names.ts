import * as Effect from "effect/Effect"
import { ScaffoldFailed } from "./errors.ts"

/** One name, in the spellings that generated code needs. */
export interface Name {
  /** For the export and its file: `PickUp`. */
  readonly pascal: string
  /** For the definition and its signal types: `pick_up`. */
  readonly snake: string
}

/** What the templates import, and the names that Windows allows no file to have. */
const taken =
  /^(Action|Agent|Command|Effect|Layer|Robot|RobotPlugin|SafetyAware|Schema|Simulation|So101|Con|Prn|Aux|Nul|Com\d|Lpt\d)$/

const longest = 64

/** Takes `pick_up`, `pick-up`, `pickUp`, `PickUp` and `pick up` as one name, and refuses all that is not words. */
export const parseName = (kind: string, text: string): Effect.Effect<Name, ScaffoldFailed> => {
  const refuse = (why: string) =>
    Effect.fail(new ScaffoldFailed({ message: `${JSON.stringify(text)} cannot name ${kind}. ${why}` }))
  const typed = text.normalize("NFC").trim()
  if (
    !/^(?=\p{L})\p{ID_Start}(?:(?=[\p{L}\p{M}\p{Nd}])\p{ID_Continue}|[ _-])*$/u.test(typed) ||
    typed.length > longest
  ) {
    return refuse(`Start with a letter, and use at most ${longest} letters, digits, spaces, "_" and "-".`)
  }
  const words = typed
    .replace(/([\p{Ll}\p{Nd}])(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1$3 $2$4")
    .split(/[ _-]+/)
    .filter((word) => word !== "")
    .map((word) => word.toLowerCase())
  const pascal = words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join("")
  if (taken.test(pascal)) return refuse(`The name ${pascal} is reserved: add a word, as in "my_${words.join("_")}".`)
  return Effect.succeed({ pascal, snake: words.join("_") })
}
