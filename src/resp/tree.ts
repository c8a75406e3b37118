/** A simple string. It must be the server's own text. */
export class Status {
  constructor(readonly text: string) {}
}

/** A whole reply as data, for commands off the hot path. A number is an integer, and an object or `Map` is a map. */
export type Tree =
  null | number | string | Status | Tree[] | Set<Tree> | Map<string, Tree> | { [field: string]: Tree };
