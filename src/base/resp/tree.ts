/** A RESP simple string. It is not escaped, so the text must not come from a client. */
export class Status {
  constructor(readonly text: string) {}
}

/**
 * A complete reply as plain data, for commands off the hot path. A number is sent as an integer, and an object or `Map`
 * as a map.
 */
export type Tree =
  null | number | string | Status | Tree[] | Set<Tree> | Map<string, Tree> | { [field: string]: Tree };
