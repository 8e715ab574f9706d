import type { Layer } from "effect"
import type { Jido } from "effect-jido"
import { Inspector } from "effect-jido/inspector"
import { Robot, So101 } from "effect-jido/robot"
import type { HttpRouter } from "effect/http"
import { expectTypeOf } from "vitest"

const Left = Robot.make("left", { model: So101.model })
const Right = Robot.make("right", { model: So101.model })

const bare = Inspector.layer({ port: 0 })
expectTypeOf<Layer.Services<typeof bare>>().toEqualTypeOf<Jido.Jido>()

const both = Inspector.layer({ port: 0, robots: [Left, Right] })
expectTypeOf<Layer.Services<typeof both>>().toEqualTypeOf<
  Jido.Jido | Robot.Services<"left"> | Robot.Services<"right">
>()

const routes = Inspector.routes()
expectTypeOf<Layer.Services<typeof routes>>().toEqualTypeOf<Jido.Jido | HttpRouter.HttpRouter>()

// @ts-expect-error A token is Redacted.
Inspector.layer({ port: 0, token: "secret" })
