import { assert, describe, it } from "@effect/vitest"
import { Effect, Fiber, Logger } from "effect"
import { Feetech } from "effect-jido/feetech"
import { RobotModel, Urdf } from "effect-jido/robot"
import { FeetechEmulator } from "effect-jido/testing"
import { TestClock, TestConsole } from "effect/testing"
import { once } from "node:events"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { type DemoOptions, withDemo } from "../../src/cli/demo/setup.ts"
import { tell } from "../../src/cli/demo/story.ts"
import { startNode } from "../feetech/node.ts"
import { emulatorOnPty, eventually, hasSocat, tempFolder } from "../feetech/pty.ts"

const bin = fileURLToPath(new URL("../../src/cli/bin.ts", import.meta.url))
const crane = fileURLToPath(new URL("../kinematics/crane.urdf", import.meta.url))
const start = (args: ReadonlyArray<string>, env?: NodeJS.ProcessEnv) => startNode([bin, "demo", ...args], env)

const story = new RegExp(
  [
    "error +safety_not_armed",
    "disarmed → armed",
    "ok +arrived",
    "error +command_failed",
    "fault ",
    "armed → disarming",
    "error +safety_disarmed",
    'ok +"disarmed"',
    "disarmed → armed",
    "pick_and_place.*step.*ok +\\{ placedAt",
    "goes home.*ok +arrived",
    "disarming → disarmed",
    "Done\\. The robot is disarmed\\.",
  ].join(".*"),
  "s",
)

/** The first joint's position on each line that shows the joints, in one chapter. */
const swings = (output: string, chapter: number) =>
  Array.from(output.split("\n\n")[chapter]!.matchAll(/ joints +\S+ +(\S+)/g), (match) => Number(match[1]))

/** Tells the story on the test's clock, and fails if it needs more than `seconds`. */
const told = Effect.fnUntraced(function* (options: DemoOptions, seconds = 7, each: Effect.Effect<void> = Effect.void) {
  const fiber = yield* Effect.forkChild(withDemo(options, tell), { startImmediately: true })
  for (let tick = 0; tick < seconds * 20 && !fiber.pollUnsafe(); tick++)
    yield* Effect.andThen(TestClock.adjust(50), each)
  assert.isDefined(fiber.pollUnsafe(), "It is still running")
  yield* Fiber.join(fiber)
  return (yield* TestConsole.logLines).join("\n")
})

const checkStory = (output: string) => {
  assert.match(output, story)
  const [home, reach, stop] = [swings(output, 1)[0]!, swings(output, 2).at(-1)!, swings(output, 4).at(-1)!]
  assert.deepStrictEqual(swings(output, 3), [reach])
  assert.closeTo((stop - home) / (reach - home), 0.5, 0.4, "the fault stops it on the way")
  assert.deepStrictEqual(swings(output, 5), [stop])
  assert.strictEqual(swings(output, 7).at(-1), home)
}

describe("in the simulator", () => {
  it.effect("tells the whole story with the SO-101", () => Effect.map(told({}), checkStory))

  it.effect.each([
    { name: "__proto__", type: "prismatic", limits: { lower: -0.3, upper: -0.1, velocity: 0.05, acceleration: 0.4 } },
    { name: "gripper\u001b[2J", type: "revolute", limits: { lower: -3, upper: 0, velocity: 1e6 } },
    { name: "wheel", type: "continuous", limits: {} },
  ] as const)("tells it with one $type joint", (joint) =>
    Effect.gen(function* () {
      const model = RobotModel.make({ name: "one", links: ["a", "b"], joints: [{ ...joint, parent: "a", child: "b" }] })
      const output = yield* told({ model })
      assert.match(output, story)
      assert.notInclude(output, "\u001b")
    }),
  )

  const corpus = process.env.TEST_CORPUS && join(process.env.TEST_CORPUS, "urdf")
  const files = corpus ? readdirSync(corpus).filter((file) => file.endsWith(".urdf")) : ["a published robot"]
  const still = ["double_pendulum.urdf", "quadrotor.urdf"]
  for (const file of files) {
    it.effect.skipIf(!corpus)(`tells it with ${file}, or says why not`, () =>
      Effect.gen(function* () {
        const model = yield* Urdf.parse(readFileSync(join(corpus!, file)))
        if (still.includes(file)) assert.include((yield* Effect.flip(told({ model }))).message, "has nothing to move")
        else checkStory(yield* told({ model }))
      }),
    )
  }
})

describe("on an emulated arm", () => {
  // Folded, with the base near one end of its range and the gripper pressed shut.
  const folded = FeetechEmulator.so101.map((servo, index) => ({
    ...servo,
    position: [3290, 890, 3120, 2900, 1000, 2025][index]!,
  }))

  it.effect("lifts nothing, never jumps, and ends unpowered where it was found", () =>
    Effect.gen(function* () {
      const emulator = yield* FeetechEmulator.make({ servos: folded })
      const path = [folded.map(({ position }) => position)]
      const record = Effect.map(emulator.servos, (servos) => void path.push(servos.map(({ position }) => position)))
      assert.match(yield* told({ hardware: Feetech.layer({ port: emulator.port }) }, 25, record), story)
      const radians = (steps: number) => (Math.abs(steps) * 2 * Math.PI) / 4096
      for (const [index, { position: found }] of folded.entries()) {
        const track = path.map((positions) => positions[index]!)
        const farthest = Math.max(...track.map((position) => radians(position - found)))
        const fastest = Math.max(...track.slice(1).map((position, i) => radians(position - track[i]!) / 0.05))
        if ([1, 2, 3].includes(index)) assert.strictEqual(farthest, 0)
        else assert.closeTo(farthest, 0.21, 0.07)
        assert.isBelow(fastest, 0.5)
        assert.isBelow(radians(track.at(-1)! - found), 0.08)
      }
      assert.isTrue((yield* emulator.servos).every(({ torque }) => !torque))
    }),
  )

  it.effect("stops and says why when a joint really stalls", () =>
    Effect.gen(function* () {
      const emulator = yield* FeetechEmulator.make()
      yield* emulator.set(1, { stalled: true })
      const error = yield* Effect.flip(told({ hardware: Feetech.layer({ port: emulator.port }) }))
      assert.include(error.message, "The demo stopped early")
      assert.match((yield* TestConsole.logLines).join("\n"), /fault +driver\/shoulder_pan.*safety state is disarmed/s)
    }).pipe(Effect.provide(Logger.layer([]))),
  )
})

describe.concurrent("as a command", () => {
  it.live("runs on a URDF file and exits with 0", () =>
    Effect.gen(function* () {
      const { code, stdout, stderr } = yield* (yield* start(["--urdf", crane])).ended
      assert.deepStrictEqual([code, stderr], [0, ""])
      assert.match(stdout, story)
    }),
  )

  it.live("disarms first on Ctrl-C", () =>
    Effect.gen(function* () {
      const { child, ended } = yield* start([])
      let seen = ""
      while (!seen.includes('"armed"')) seen += (yield* Effect.promise(() => once(child.stdout, "data")))[0]
      child.kill("SIGINT")
      const { code, stdout, stderr } = yield* ended
      assert.deepStrictEqual([code, stderr], [130, ""])
      assert.match(stdout, /armed → disarming\n.*disarming → disarmed\n.*joints.*\n\nStopped early.* is disarmed\.\n$/)
    }),
  )

  it.live.each([
    { args: ["--urdf", "no-such.urdf"], input: "", says: /no-such.urdf: There is no such file/ },
    { args: ["--urdf", crane, "--port"], input: "", says: /Give only one/ },
    { args: ["--port"], input: "", says: /arm was left alone/ },
    { args: ["--port"], input: "no\n", says: /The answer was not "yes"/ },
    { args: ["--port"], input: " Yes\r\n", says: /does not exist. Check the USB cable/ },
  ])("fails in one line: $says", ({ args, input, says }) =>
    Effect.gen(function* () {
      const { child, ended } = yield* start(args.includes("--port") ? [...args, join(yield* tempFolder, "tty")] : args)
      child.stdin.end(input)
      const { code, stderr } = yield* ended
      assert.deepStrictEqual([code, stderr.trim().split("\n").length], [1, 1])
      assert.match(stderr, says)
    }),
  )
})

// One at a time, since the driver counts a slow reply as a lost one.
describe.skipIf(!hasSocat)("on a pty", () => {
  const onPty = Effect.gen(function* () {
    const { path, emulator, env } = yield* emulatorOnPty()
    const { child, ended } = yield* start(["--port", path], env)
    const [question] = yield* Effect.promise(() => once(child.stdout, "data"))
    assert.match(question, /An arm without power falls.*Type "yes"/s)
    assert.deepStrictEqual(yield* emulator.takeRequests, [])
    child.stdin.write("yes\n")
    return { child, ended, emulator, powered: Effect.map(emulator.servos, (all) => all.some(({ torque }) => torque)) }
  })

  it.live("drives an arm on a serial port, once told to", () =>
    Effect.gen(function* () {
      const { ended, powered } = yield* onPty
      const { code, stdout, stderr } = yield* ended
      assert.strictEqual(code, 0, stdout + stderr)
      assert.match(stdout, story)
      assert.isFalse(yield* powered)
    }),
  )

  it.live("cuts every servo's torque on Ctrl-C in mid-move", () =>
    Effect.gen(function* () {
      const { child, ended, emulator, powered } = yield* onPty
      yield* eventually(Effect.map(emulator.servo(1), ({ position }) => position > 2045))
      assert.isTrue(yield* powered)
      child.kill("SIGINT")
      assert.strictEqual((yield* ended).code, 130)
      assert.isFalse(yield* powered)
    }),
  )
})
