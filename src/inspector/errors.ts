import * as Schema from "effect/Schema"

/** A file of the inspector's page is not where the package keeps it. */
export class PageMissing extends Schema.TaggedError<PageMissing>()("page_missing", { path: Schema.String }) {
  override get message(): string {
    return `The inspector's page is not at ${this.path}. In a checkout, run "npm run build". If you bundle your server, leave effect-jido out of the bundle.`
  }
}
