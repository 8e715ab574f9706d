import * as Effect from "effect/Effect"
import { build } from "./build.ts"
import { decode } from "./decode.ts"
import { InvalidModel, InvalidUrdf } from "./errors.ts"
import { quote } from "./messages.ts"
import { jointTypes } from "./parts.ts"
import type { Geometry, JointConfig, LinkConfig, OriginConfig, RobotModel, Visual } from "./RobotModel.ts"
import { clamp, toRpy } from "./spatial.ts"
import { Element, maxSize } from "./xml.ts"

type Palette = ReadonlyMap<string | undefined, Visual["color"]>

const readOrigin = (owner: Element): OriginConfig => {
  const origin = owner.child("origin")
  if (origin?.raw("quat_xyzw") === undefined) return { xyz: origin?.vector("xyz"), rpy: origin?.vector("rpy") }
  if (origin.raw("rpy") !== undefined) origin.refuse("has both rpy and quat_xyzw. Keep one of them.")
  const quaternion = origin.numbers("quat_xyzw", 4)
  if (Math.hypot(...quaternion) === 0) origin.refuse(`has a quat_xyzw of zero. No rotation is "0 0 0 1".`)
  return { xyz: origin.vector("xyz"), rpy: toRpy(quaternion) }
}

const readColor = (material: Element | undefined): Visual["color"] => {
  const color = material?.child("color")
  if (color?.raw("rgba") === undefined) return undefined
  const [r, g, b, a] = color.numbers("rgba", 4)
  return [clamp(r, 0, 1), clamp(g, 0, 1), clamp(b, 0, 1), clamp(a, 0, 1)]
}

/** Named colours. One that a visual defines serves other links too, unless the robot has its own of that name. */
const readPalette = (robot: Element): Palette => {
  const inVisuals = robot
    .children("link")
    .flatMap((link) => link.children("visual"))
    .flatMap((visual) => visual.children("material"))
  const colors = [...robot.children("material"), ...inVisuals].map((it) => [it.raw("name"), readColor(it)] as const)
  return new Map(colors.filter(([name, color]) => name && color).reverse())
}

const readGeometry = (shape: Element): Geometry | undefined => {
  const size = (key: string) => shape.numbers(key, 1)[0]
  switch (shape.tag) {
    case "box":
      return { type: "box", size: shape.numbers("size", 3) }
    case "cylinder":
      return { type: "cylinder", radius: size("radius"), length: size("length") }
    case "sphere":
      return { type: "sphere", radius: size("radius") }
    case "mesh": {
      const scale = shape.vector("scale")
      // Raw, since a path such as `$(find arm)/base.stl` does no harm to a model that opens no mesh.
      return { type: "mesh", filename: shape.raw("filename") ?? "", ...(scale && { scale }) }
    }
    default:
      return undefined
  }
}

const readLink = (link: Element, palette: Palette): LinkConfig => ({
  name: link.text("name"),
  visuals: link.children("visual").flatMap((visual) => {
    const geometry = visual.child("geometry")?.children().map(readGeometry).find(Boolean)
    const material = visual.child("material")
    const color = readColor(material) ?? palette.get(material?.raw("name"))
    return geometry ? [{ geometry, origin: readOrigin(visual), color }] : []
  }),
})

const readJoint = (joint: Element): JointConfig => {
  const end = (tag: string) => joint.child(tag)?.text("link") ?? joint.refuse(`has no ${tag}. Add <${tag} link="…"/>.`)
  const type = joint.text("type").trim()
  const limit = joint.child("limit")
  const range = limit && { lower: limit.number("lower") ?? 0, upper: limit.number("upper") ?? 0 }
  const mimic = joint.child("mimic")
  return {
    name: joint.text("name"),
    type:
      jointTypes.find((known) => known === type) ??
      joint.refuse(`has the type ${quote(type)}. Use one of: ${jointTypes.join(", ")}.`),
    parent: end("parent"),
    child: end("child"),
    origin: readOrigin(joint),
    axis: type === "fixed" || type === "floating" ? undefined : joint.child("axis")?.vector("xyz"),
    limits: limit && {
      // Files often give a continuous joint a range, which URDF says to ignore.
      ...(type !== "continuous" && range),
      velocity: limit.number("velocity"),
      acceleration: limit.number("acceleration"),
      effort: limit.number("effort"),
    },
    mimic: mimic && {
      joint: mimic.text("joint"),
      multiplier: mimic.number("multiplier"),
      offset: mimic.number("offset"),
    },
  }
}

const read = (source: string | Uint8Array): RobotModel => {
  if (source.length > maxSize) {
    throw new InvalidUrdf({ message: `The document is larger than ${maxSize / 2 ** 20} MiB, the limit for a URDF.` })
  }
  const robot = Element.parse(typeof source === "string" ? source : decode(source))
  if (robot.tag !== "robot") robot.refuse("is the root element, but a URDF has <robot> there.")
  const palette = readPalette(robot)
  return build({
    name: robot.text("name"),
    links: robot.children("link").map((link) => readLink(link, palette)),
    joints: robot.children("joint").map(readJoint),
  })
}

/**
 * Reads a robot from URDF of up to 10 MiB. Prefer bytes to text for a file, so that its own encoding is honoured.
 *
 * @example
 * const model = yield* Urdf.parse(yield* fs.readFile("panda.urdf"))
 */
export const parse = (source: string | Uint8Array | ArrayBuffer): Effect.Effect<RobotModel, InvalidUrdf> =>
  Effect.suspend(() => {
    try {
      return Effect.succeed(
        read(typeof source === "string" || ArrayBuffer.isView(source) ? source : new Uint8Array(source)),
      )
    } catch (error) {
      if (error instanceof InvalidUrdf) return Effect.fail(error)
      if (error instanceof InvalidModel) return Effect.fail(new InvalidUrdf({ message: error.message }))
      throw error
    }
  })
