import { describe, expect, it } from "@effect/vitest"
import { InvalidDefinition, Router, Signal } from "effect-jido"

describe("Router", () => {
  it("matches as a plain recursive matcher does, for every short pattern and type", () => {
    const words = (parts: Array<string>, length: number): Array<Array<string>> =>
      length === 0 ? [[]] : words(parts, length - 1).flatMap((word) => parts.map((part) => [...word, part]))
    const upTo = (parts: Array<string>, most: number) => [1, 2, 3, 4, 5].slice(0, most).flatMap((n) => words(parts, n))
    const plain = ([head, ...rest]: Array<string>, type: Array<string>): boolean =>
      head === undefined
        ? type.length === 0
        : head === "**"
          ? plain(rest, type) || (type.length > 0 && plain([head, ...rest], type.slice(1)))
          : type.length > 0 && (head === "*" || head === type[0]) && plain(rest, type.slice(1))
    const differing = upTo(["a", "b", "*", "**"], 4).flatMap((pattern) =>
      upTo(["a", "b"], 5).filter((type) => Router.matches(pattern.join("."), type.join(".")) !== plain(pattern, type)),
    )
    expect(differing).toEqual([])
  })

  it("matches the whole type, and copes with many ** on a long one", () => {
    expect(Router.matches("order", "order.paid")).toBe(false)
    expect(Router.matches("order.**", "order")).toBe(true)
    expect(Router.matches("order.*", "order")).toBe(false)
    expect(Router.matches(`${"**.a.".repeat(20)}b`, `${"a.".repeat(500)}c`)).toBe(false)
  })

  const router = Router.make([
    { pattern: "**", target: "all", priority: 100 },
    { pattern: "order.*", target: "low" },
    { pattern: "order.*", target: "high", priority: 1 },
    { pattern: "*.paid", target: "later" },
    { pattern: "order.paid", target: "exact", priority: -1 },
    { pattern: "order.paid", target: "big", when: (signal) => signal.data === "big" },
    { pattern: "user.*", target: "other" },
  ])

  it("orders routes: exact, *, **, then priority, then as declared", () => {
    const targets = (data: string) => Router.match(router, Signal.make("order.paid", data)).map(({ target }) => target)
    expect(targets("small")).toEqual(["exact", "high", "low", "later", "all"])
    expect(targets("big")).toEqual(["big", "exact", "high", "low", "later", "all"])
  })

  it("explains every route", () => {
    const explained = Router.explain(router, Signal.make("order.paid"))
    expect(explained.map(({ target, taken, reason }) => [target, taken, reason])).toEqual([
      ["exact", true, 'matches "order.paid" exactly'],
      ["high", true, 'matches "order.paid" through *'],
      ["low", true, 'matches "order.paid" through *'],
      ["later", true, 'matches "order.paid" through *'],
      ["all", true, 'matches "order.paid" through **'],
      ["big", false, 'matches "order.paid" exactly, but its predicate does not hold'],
      ["other", false, 'does not match "order.paid"'],
    ])
  })

  it.each(["", "a..b", ".a", "a.", "a*", "a.***", "a. b"])("refuses the pattern %j", (pattern) => {
    expect(() => Router.make([{ pattern, target: 1 }])).toThrow(InvalidDefinition)
  })
})
