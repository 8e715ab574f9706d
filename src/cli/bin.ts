#!/usr/bin/env node
import * as NodeRuntime from "@effect/platform-node-shared/NodeRuntime"
import { main } from "./main.ts"

NodeRuntime.runMain(main(process.argv.slice(2)))
