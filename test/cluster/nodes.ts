// Nodes that share this process, and reach each other through sockets like any others.
import { Context, Effect, Exit, Layer, Logger, Scope } from "effect"
import { Jido } from "effect-jido"
import { JidoCluster } from "effect-jido/cluster"
import { Clerk, Here } from "./agents.ts"
import { footing, freePort } from "./rig.ts"

/** An id such as `b/1` is in the shard group `b`. */
export const shardGroup = (id: string) => /^([abc])\//.exec(id)?.[1]

export const quick = (...assignedShardGroups: ReadonlyArray<string>) => ({
  availableShardGroups: ["default", "a", "b", "c"],
  assignedShardGroups,
  shardsPerGroup: 12,
  refreshAssignmentsInterval: 100,
})

/** Builds a node, which lasts for the Scope or until it is closed. `run` runs a program on it. */
export const open = Effect.fnUntraced(function* <A, E>(layer: Layer.Layer<A | Jido.Jido, E>) {
  const scope = yield* Scope.fork(yield* Effect.scope)
  const services = yield* Layer.buildWithScope(Layer.provide(layer, Logger.layer([])), scope)
  return {
    services,
    jido: Context.get(services, Jido.Jido),
    run: Effect.provideContext(services),
    close: Scope.close(scope, Exit.void),
  }
})

/** A node that has the default group and the group of its own name. */
export const clerkNode = Effect.fnUntraced(function* (
  url: string,
  name: string,
  options?: Pick<JidoCluster.Options, "hibernateAfter" | "unreachableAfter" | "journal">,
) {
  const node = yield* open(
    JidoCluster.layer({ agents: [Clerk], shardGroup, ...options }).pipe(
      Layer.provideMerge([footing(url, yield* freePort, quick("default", name)), Layer.succeed(Here, name)]),
    ),
  )
  return { ...node, clerk: (id: string) => node.run(Jido.agent(Clerk, id)) }
})
