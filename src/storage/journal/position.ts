/*
 * Names a state of the data, so that a replica and a primary can tell whether one is a past state of the other.
 *
 * Versions cannot do that, because each server numbers its changes itself. So the "offset" counts the bytes of the
 * journal's "shared" entries: those that a replica repeats. An entry has the same size on every server.
 *
 * Two servers may write different entries at one offset, as an old and a new primary do. So each spell of a server as
 * a primary is a "history", with a random id. A server remembers the recent histories that led to its state. Only one
 * server ever writes a given history. So if two servers got the byte before an offset from the same history, they had
 * the same data at that offset.
 */

export const HISTORY_ID_BYTES = 20;
/** A replica that has missed more promotions and restarts than this needs a full copy. */
export const MAX_HISTORIES = 32;

export interface History {
  /** 40 hexadecimal digits. */
  readonly id: string;
  readonly startOffset: number;
  /** Whether the server was chosen as the primary here. Otherwise it only restarted, or got its first replica. */
  readonly isPromotion: boolean;
}

export interface Position {
  readonly offset: number;
  /**
   * Oldest first. A replica has its primary's list, so the last ones may start beyond its offset. The list is empty
   * while the data is not replicated, and the offset then stands still.
   */
  readonly histories: readonly History[];
}

export const UNREPLICATED: Position = { offset: 0, histories: [] };

/** The id of the history that led to the state at `offset`, or null if that is no longer known. */
export function historyIdAt(histories: readonly History[], offset: number): string | null {
  const [first] = histories;
  if (histories.length === 0 || offset < first.startOffset) return null;
  return (histories.findLast(({ startOffset }) => startOffset < offset) ?? first).id;
}

/** The histories of a server that becomes a primary at this position. */
export function withNewHistory({ offset, histories }: Position, id: string, isPromotion: boolean): History[] {
  // A history with no entries is dropped, with two exceptions. The first one names the data that the first replica
  // copied. And a restart must not hide the promotion before it from `hasLostWrites`.
  const past = histories.filter(
    (each, index) =>
      index === 0 ||
      each.startOffset < offset ||
      (each.startOffset === offset && each.isPromotion && !isPromotion),
  );
  return [...past, { id, startOffset: offset, isPromotion }].slice(-MAX_HISTORIES);
}

/**
 * Whether a primary with these histories has restarted without writes that the replica has, as after a power cut or from
 * a backup. A promotion also leaves writes behind, but somebody chose that, so it does not count.
 */
export function hasLostWrites(primary: readonly History[], replica: Position): boolean {
  const isKnown = ({ id }: History): boolean => replica.histories.some((known) => known.id === id);
  const unknown = primary.slice(primary.findLastIndex(isKnown) + 1);
  if (unknown.length === 0 || unknown.some(({ isPromotion }) => isPromotion)) return false;
  return unknown[0].startOffset < replica.offset;
}
