/** A profile is stateless when its first element has one of these. */
export const STATELESS_KEYS: readonly string[] = ['method', 'stream', 'packet'];

/** A guess from the text, which decides only how it is parsed. */
export function looksStateless(text: string): boolean {
  return /\b(?:method|stream|packet)["']?\s*:/.test(text) && !/^[\s-]*["']?cap_info["']?\s*:/m.test(text.slice(0, 1e5));
}
