// A UUID and a formatted date for each signal would cost more than the rest of its turn.

let prefix: string | undefined
let count = 0

// Drawn on first use: some edge runtimes forbid random numbers while a module loads.
const randomPrefix = (): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(10)), (byte) => byte.toString(16).padStart(2, "0")).join("") + "-"

// The counter's last digits are looked up. V8 keeps each number that it formats in a cache, and so in the old heap.
const endings = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, "0"))
let beginning = ""

/** An id that no other process makes: 80 random bits for this process, and a counter. */
export const nextId = (): string => {
  if (count % endings.length === 0) beginning = (prefix ??= randomPrefix()) + count / endings.length
  return beginning + endings[count++ % endings.length]
}

/** Whether this process made the id. */
export const isOwnId = (id: string): boolean => prefix !== undefined && id.startsWith(prefix)

let lastMillis = Number.NaN
let lastText = ""

/** The instant in RFC 3339 form, formatted once for each millisecond. */
export const timestamp = (millis: number): string => {
  if (millis !== lastMillis) {
    lastText = new Date(millis).toISOString()
    lastMillis = millis
  }
  return lastText
}
