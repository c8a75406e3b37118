/** A RESP simple string. It is not escaped, so the text must not come from a client. */
export class Status {
  constructor(readonly text: string) {}
}

/**
 * A complete reply as plain data, for commands off the hot path. A number is sent as an integer, and an object or `Map`
 * as a map.
 */
export type ReplyValue =
  | null
  | number
  | string
  | Status
  | ReplyValue[]
  | Set<ReplyValue>
  | Map<string, ReplyValue>
  | { [field: string]: ReplyValue };
