/*
 * What a Warmfront replica and its Warmfront primary say to each other. The replica connects as a client, and sends
 * commands. The primary sends RESP2 replies, most of them unasked.
 *
 *     replica                              primary
 *
 *     PSYNC <history id> -1 FAILOVER       +OK               Only after `FAILOVER`: it promotes the server that gets it.
 *     REPLCONF listening-port <port>       +OK
 *     REPLCONF journal <format>            +<dataset id>     Redis refuses this, which tells the two apart.
 *     REPLCONF run-id <id>                 +<digest of its tables> <its run id> <its primary's run id> ...
 *                                          The primary closes this replica's earlier link. The replica refuses a cycle.
 *     PSYNC <history id> <offset>          +CONTINUE <offset> <histories>, and then the journal from that offset on, in
 *                                          bulk strings; or +NEEDCOPY <reason>; or +DIVERGED <histories>, after which
 *                                          the replica decides whether to take a copy
 *     REPLCONF ahead yes                   +OK               The replica keeps writes that the primary has lost.
 *     PSYNC ? -1                           a backup, in bulk strings, and +COPIED. The replica loads it, and then sends
 *                                          the first form of PSYNC.
 *     REPLCONF ACK <offset> FACK <offset>  nothing. The offsets say what the replica has journalled, and has synced.
 *
 * From the first PSYNC on, the primary may put these between any two replies:
 *
 *     +PING <offset>      every second, with the primary's own offset
 *     +GETACK <offset>    asks for an ACK as soon as the replica has journalled that offset
 *     +MESSAGE <offset> <channel|shard> <channel's length>
 *                         and then a published message's channel and payload, in one bulk string
 *     -ERR <reason>       before it closes the link
 *
 * storage/journal/position.ts explains offsets and histories. Each history is sent as `<id>@<start offset>`, with a `!`
 * after it if it is a promotion.
 */
import { type History, MAX_HISTORIES } from '../../storage/index.js';

/** Each side sends something at least this often, so that silence means a fault. */
export const HEARTBEAT_MS = 1000;

export const NOT_A_PAST_STATE = "the replica's data is not a past state of its primary's";

export function formatHistories(histories: readonly History[]): string {
  return histories
    .map(({ id, startOffset, isPromotion }) => `${id}@${startOffset}${isPromotion ? '!' : ''}`)
    .join(' ');
}

export function parseHistories(words: readonly string[]): History[] {
  if (words.length === 0 || words.length > MAX_HISTORIES) throw notOfProtocol();
  return words.map((word) => {
    const match = /^([0-9a-f]{40})@(\d+)(!?)$/.exec(word);
    if (match === null) throw notOfProtocol();
    return { id: match[1], startOffset: parseOffset(match[2]), isPromotion: match[3] === '!' };
  });
}

export function parseOffset(word: string): number {
  if (!/^\d{1,14}$/.test(word)) throw notOfProtocol();
  return Number(word);
}

export function notOfProtocol(): Error {
  return new Error('the primary sent something that is not part of the replication protocol');
}
