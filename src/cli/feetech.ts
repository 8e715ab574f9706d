import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Feetech from "../feetech/Feetech.ts"
import { highestId } from "../feetech/protocol.ts"
import { DriverError } from "../robot/errors.ts"

const parseIds = Effect.fnUntraced(function* (text: string) {
  const ids: Array<number> = []
  for (const part of text.split(",")) {
    const match = /^\s*(\d+)\s*(?:-\s*(\d+)\s*)?$/.exec(part)
    const [first, last] = [Number(match?.[1]), Number(match?.[2] ?? match?.[1])]
    if (!(first <= last && last <= highestId)) {
      return yield* new DriverError({
        message: `--ids ${JSON.stringify(text)} is not valid. Give ids from 0 to ${highestId}, as in 1-6 or 1,2,10-12.`,
      })
    }
    for (let id = first; id <= last; id++) ids.push(id)
  }
  return ids
})

const drawTable = (servos: ReadonlyArray<Feetech.Servo>): string =>
  [
    ["Id", "Model", "Position", "Voltage", "Temperature"],
    ...servos.map(({ id, model, position, voltage, temperature }) => [
      String(id),
      model === 777 ? "STS3215" : String(model),
      String(position),
      `${voltage.toFixed(1)} V`,
      `${temperature} °C`,
    ]),
  ]
    .map((row) => row.map((cell, column) => cell.padStart([3, 9, 10, 9, 13][column] ?? 0)).join(""))
    .join("\n")

const scan = Command.make(
  "scan",
  {
    port: Flag.String("port").pipe(
      Flag.withMetavar("PATH"),
      Flag.withDescription("The serial port, such as /dev/ttyACM0 or COM3"),
    ),
    ids: Flag.String("ids").pipe(
      Flag.withMetavar("LIST"),
      Flag.withDescription("The ids to try, such as 1-6 or 1,2,10-12 (default 1-20)"),
      Flag.withDefault("1-20"),
    ),
    baudRate: Flag.Int("baud-rate").pipe(
      Flag.withDescription("The bus speed (default 1000000)"),
      Flag.withDefault(undefined),
    ),
    timeout: Flag.Int("timeout").pipe(
      Flag.withMetavar("MS"),
      Flag.withDescription("How long to wait for a reply, in milliseconds (default 50)"),
      Flag.withDefault(undefined),
    ),
    json: Flag.Boolean("json").pipe(
      Flag.withDescription("Print an array of { id, model, position, voltage, temperature }"),
      Flag.withDefault(false),
    ),
  },
  Effect.fnUntraced(function* ({ port, ids, baudRate, timeout, json }) {
    const servos = yield* Feetech.scan({ port, baudRate, timeout, ids: yield* parseIds(ids) })
    yield* Console.log(json ? JSON.stringify(servos) : drawTable(servos))
  }),
).pipe(
  Command.withDescription("List the servos on a bus, with positions in raw steps. Writes nothing to them"),
  Command.withExamples([
    { command: "effect-jido feetech scan --port /dev/ttyACM0", description: "List the servos with ids 1 to 20" },
    { command: "effect-jido feetech scan --port COM3 --ids 0-253 --json", description: "Try every id, and print JSON" },
  ]),
)

/** `effect-jido feetech scan --port PATH [--ids LIST] [--baud-rate N] [--timeout MS] [--json]`. */
export const feetech = Command.make("feetech").pipe(
  Command.withDescription("Tools for Feetech STS3215 servos, as in the SO-101 arm"),
  Command.withSubcommands([scan]),
  Command.withExamples([{ command: "effect-jido feetech scan --port /dev/ttyACM0", description: "List the servos" }]),
)
