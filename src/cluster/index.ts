export * as JidoCluster from "./JidoCluster.ts"
