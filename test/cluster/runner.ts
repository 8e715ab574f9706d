// A node in a process of its own: `runner.ts URL PORT`. It ends with its standard input.
import { Effect, Layer } from "effect"
import { JidoCluster } from "effect-jido/cluster"
import { Clerk, Here } from "./agents.ts"
import { footing } from "./rig.ts"

const [url, port] = process.argv.slice(2)
process.stdin.resume().on("end", () => process.exit())

// The worst case: health checks notice nothing, as when the runner that makes them is the one that dies.
await JidoCluster.layer({ agents: [Clerk] }).pipe(
  Layer.provide([footing(url!, Number(port), { runnerHealthCheckInterval: "1 hour" }), Layer.succeed(Here, port!)]),
  Layer.launch,
  Effect.runPromise,
)
