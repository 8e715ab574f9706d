import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"

/** The bearer token in `JIDO_TOKEN`, without the line end that a file may have given it. */
export const tokenFromEnvironment: Effect.Effect<Redacted.Redacted | undefined, Config.ConfigError> = Effect.map(
  Config.withDefault(Config.String("JIDO_TOKEN"), ""),
  (text) => (text === "" ? undefined : Redacted.make(text.trim())),
)
