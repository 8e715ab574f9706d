import type { Layer } from "effect"
import { Agent, type InvalidConfig, type Jido, type Storage } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import { Robot, RobotPlugin, So101 } from "effect-jido/robot"
import type { Sharding } from "effect/cluster"
import { expectTypeOf } from "vitest"
import { Counter } from "../fixtures.ts"

const Arm = Robot.make("arm", { model: So101.model })
const Operator = Agent.make("operator", { plugins: [RobotPlugin.make({ robot: Arm })] })

type Node<R = never> = Layer.Layer<Jido.Jido, InvalidConfig, Sharding.Sharding | Storage.Storage | R>

expectTypeOf(JidoCluster.layer({ agents: [Counter] })).toEqualTypeOf<Node>()

// A node needs the services of the agents that it runs, and not of those that it only reaches.
expectTypeOf(JidoCluster.layer({ agents: [Counter, Operator] })).toEqualTypeOf<Node<Robot.Services<"arm">>>()
expectTypeOf(JidoCluster.layer({ agents: [Counter], elsewhere: [Operator] })).toEqualTypeOf<Node>()
expectTypeOf(JidoCluster.layer({ agents: [], elsewhere: [Operator] })).toEqualTypeOf<Node>()
