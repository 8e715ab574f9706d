// Forward and inverse kinematics beside urdf-loader. The robots come from TEST_CORPUS.
import assert from "node:assert/strict"
import { Effect } from "effect"
import { Kinematics, Urdf } from "effect-jido/robot"
import { corpus, gap, randomPositions, reaches, readCorpus, seeded, withinLimits } from "../kinematics/support.ts"

const load = (file: string) => {
  assert.ok(corpus, `Set TEST_CORPUS to a folder that has urdf/${file}.`)
  const model = Effect.runSync(Urdf.parse(readCorpus(file)))
  const random = seeded(1)
  return { model, inputs: Array.from({ length: 1000 }, () => randomPositions(model, random)) }
}

/** Runs a pass over 1,000 inputs for half a second to warm up, then for a second to count inputs a second. */
const rate = (pass: () => void): number => {
  const runFor = (millis: number) => {
    const start = performance.now()
    let passes = 0
    for (; performance.now() - start < millis; passes++) pass()
    return (passes * 1000) / ((performance.now() - start) / 1000)
  }
  runFor(500)
  return runFor(1000)
}

/** Both libraries end on a case of KDL's, and must agree with it on every link. */
const loadPanda = () => {
  const { model, inputs } = load("panda.urdf")
  const { positions, links } = JSON.parse(readCorpus("panda.fk.json").toString()).cases[0]
  inputs[inputs.length - 1] = Object.fromEntries(model.actuated.map(({ name }) => [name, positions[name]]))
  const check = (positionOf: (link: string) => ReadonlyArray<number>) => {
    for (const { name } of model.links) assert.ok(gap(positionOf(name), links[name].position) < 1e-9, name)
  }
  return { model, inputs, check }
}

const forward = async () => {
  const { model, inputs, check } = loadPanda()
  let poses: Record<string, Kinematics.Pose> = {}
  const pass = Effect.gen(function* () {
    for (const positions of inputs) poses = yield* Kinematics.forward(model, positions)
  })
  const result = rate(() => Effect.runSync(pass))
  check((link) => poses[link]!.position)
  return result
}

const forwardWithUrdfLoader = async () => {
  const { inputs, check } = loadPanda()
  const { DOMParser, Document, Element } = await import("linkedom")
  Object.assign(globalThis, { DOMParser, Document, Element })
  const { default: URDFLoader } = await import("urdf-loader")
  const loader = new URDFLoader()
  // With no visuals, the loader updates only links and joints.
  loader.parseVisual = false
  const robot = loader.parse(readCorpus("panda.urdf").toString())
  const result = rate(() => {
    for (const positions of inputs) {
      robot.setJointValues(positions)
      robot.updateMatrixWorld()
    }
  })
  check((link) => robot.links[link]!.matrixWorld.elements.slice(12, 15))
  return result
}

/** Each solve starts from home, and the time includes those that fail. */
const inverse = (file: string, link: string) => async () => {
  const { model, inputs } = load(file)
  const poseAt = (positions: Partial<Record<string, number>>) =>
    Effect.runSync(Kinematics.forward(model, positions))[link]!
  const targets = inputs.map(poseAt)
  const pass = Effect.forEach(targets, (target) =>
    Kinematics.inverse(model, link, target).pipe(Effect.catchTag("unreachable", () => Effect.undefined)),
  )
  let answers: Effect.Success<typeof pass> = []
  const result = rate(() => (answers = Effect.runSync(pass)))
  const solved = answers.filter((it, i) => it && withinLimits(model, it) && reaches(poseAt(it), targets[i]!))
  assert.ok(solved.length >= 995, `Only ${solved.length} of 1,000 poses were solved.`)
  return result
}

/** Each case returns operations a second. */
export const cases: Record<string, () => Promise<number>> = {
  "forward-panda": forward,
  "forward-panda-urdf-loader": forwardWithUrdfLoader,
  "inverse-panda": inverse("panda.urdf", "panda_hand"),
  "inverse-ur5": inverse("ur5.urdf", "tool0"),
}
