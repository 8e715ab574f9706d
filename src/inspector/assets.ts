// The page's files, which `npm run build` puts in dist. They are read when asked for, and not held.
import * as Effect from "effect/Effect"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import { access, readFile } from "node:fs/promises"
import { fileURLToPath } from "node:url"
import { PageMissing } from "./errors.ts"

export const assets = {
  "index.html": "text/html; charset=utf-8",
  "main.js": "text/javascript; charset=utf-8",
  "main.css": "text/css; charset=utf-8",
  "icon.svg": "image/svg+xml",
  "licenses.txt": "text/plain; charset=utf-8",
} as const

export type Asset = keyof typeof assets

const policy = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
]

const headers = {
  "content-security-policy": policy.join("; "),
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "cache-control": "no-cache",
}

const withFile = <A>(name: Asset, use: (path: string) => Promise<A>): Effect.Effect<A, PageMissing> =>
  Effect.suspend(() => {
    // The same place from src and from dist.
    const path = fileURLToPath(new URL(`../../dist/inspector/page/${name}`, import.meta.url))
    return Effect.tryPromise({ try: () => use(path), catch: () => new PageMissing({ path }) })
  })

export const requirePage: Effect.Effect<void, PageMissing> = withFile("main.js", access)

export const serveAsset = (name: Asset): Effect.Effect<HttpServerResponse.HttpServerResponse, PageMissing> =>
  Effect.map(
    withFile(name, (path) => readFile(path)),
    (bytes) => HttpServerResponse.uint8Array(bytes, { contentType: assets[name], headers }),
  )
