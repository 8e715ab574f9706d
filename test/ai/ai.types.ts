import { Context, Effect, type Layer, Schema, type Scope, type Stdio } from "effect"
import { Action, Agent, AgentServer, type Jido, Signal } from "effect-jido"
import { AgentMcp, ToolLoop, Tools } from "effect-jido/ai"
import type { Robot } from "effect-jido/robot"
import { type LanguageModel, Tool, Toolkit } from "effect/ai"
import { expectTypeOf } from "vitest"
import { Counter, type Overdrawn, Withdraw } from "../fixtures.ts"
import { Arm } from "./support.ts"

class Stock extends Context.Service<Stock, number>()("Stock") {}
const LookUp = Action.make("stock.look up", { run: () => Stock.useSync((result) => Action.outcome({ result })) })

const Shop = Tools.fromActions([LookUp, Withdraw], { prefix: "shop_" })
expectTypeOf<keyof typeof Shop.tools>().toEqualTypeOf<"shop_stock_look_up" | "shop_withdraw">()
expectTypeOf<Tool.Success<typeof Shop.tools.shop_stock_look_up>>().toEqualTypeOf<number>()
expectTypeOf<Extract<Tool.Failure<typeof Shop.tools.shop_withdraw>, Overdrawn>>().toEqualTypeOf<Overdrawn>()
expectTypeOf<Extract<Tool.Failure<typeof Shop.tools.shop_stock_look_up>, Overdrawn>>().toBeNever()
expectTypeOf<Layer.Services<typeof Shop.layer>>().toEqualTypeOf<Stock>()

const Few = Tools.fromRobot(Arm, { only: ["pan", "wake", "arm"] })
expectTypeOf<keyof typeof Few.tools>().toEqualTypeOf<"pan" | "wake" | "disarm" | "get_robot_state">()
expectTypeOf<Tool.Success<typeof Few.tools.wake>>().toEqualTypeOf<string>()
expectTypeOf<Tool.Success<(typeof Trusted)["tools"]["arm"]>>().toEqualTypeOf<"armed">()
const Trusted = Tools.fromRobot(Arm, { arm: true })
// @ts-expect-error The robot has no such command.
Tools.fromRobot(Arm, { only: ["fly"] })

const Own = Toolkit.make(Tool.make("own", { success: Schema.String }))
const loop = ToolLoop.make({ tools: [Shop, Few, Own] })
const started = AgentServer.start(Agent.make("assistant", { state: ToolLoop.state, routes: loop.routes }))
expectTypeOf<Effect.Services<typeof started>>().toEqualTypeOf<
  | LanguageModel.LanguageModel
  | Stock
  | Robot.Service<"arm", "Safety">
  | Robot.Service<"arm", "Runtime">
  | Tool.Handler<"own">
  | Scope.Scope
>()
// @ts-expect-error The agent lacks the loop's state.
Agent.make("forgetful", { routes: loop.routes })
// @ts-expect-error The prompt is missing.
export const unasked = Effect.flatMap(started, (server) => server.call(Signal.make("ai.ask", {})))

const served = AgentMcp.layerStdio(Counter, { id: "main", tools: [Shop] })
expectTypeOf<Layer.Services<typeof served>>().toEqualTypeOf<Stdio.Stdio | Jido.Jido | Stock>()
