import * as Effect from "effect/Effect"
import { DriverError } from "../robot/errors.ts"
import { openBus } from "./bus.ts"
import { silentBus } from "./inspect.ts"
import { type BusOptions, busSettings, check, checkId } from "./options.ts"
import { readSetups, readStates } from "./servo.ts"

/** Options of `Feetech.scan`. */
export interface ScanOptions extends BusOptions {
  /** The ids to try. 1 to 20 by default. */
  readonly ids?: Iterable<number> | undefined
}

/** A servo that answered a scan. `position` is in raw steps, `voltage` in volts and `temperature` in °C. */
export interface Servo {
  readonly id: number
  readonly model: number
  readonly position: number
  readonly voltage: number
  readonly temperature: number
}

const defaultIds = Array.from({ length: 20 }, (_, index) => index + 1)

/** Lists the servos on a bus, by id, and writes nothing to them. Fails if none answers. */
export const scan: (options: ScanOptions) => Effect.Effect<ReadonlyArray<Servo>, DriverError> = Effect.fn(
  "Feetech.scan",
)(function* (options: ScanOptions) {
  const ids = [...new Set(options.ids ?? defaultIds)].sort((a, b) => a - b)
  yield* check(ids.length > 0, "ids", ids, "at least one id")
  for (const id of ids) yield* checkId("an id to scan", id)
  const settings = yield* busSettings({ ...options, retries: options.retries ?? 1 })
  const bus = yield* openBus(settings)

  const servos: Array<Servo> = []
  for (const id of ids) {
    const setup = (yield* readSetups(bus, [id])).get(id)
    if (!setup) continue
    const state = (yield* readStates(bus, [id])).get(id)
    if (!state) {
      return yield* new DriverError({
        message: `Servo ${id} answered and then fell silent. Check its cable, and that no other servo has the same id.`,
      })
    }
    servos.push({
      id,
      model: setup.model,
      position: state.position,
      voltage: state.voltage,
      temperature: state.temperature,
    })
  }
  if (servos.length > 0) return servos
  return yield* new DriverError({ message: `${silentBus(settings.port.name)} Or scan other ids.` })
}, Effect.scoped)
