import { causeOf, RdbError, RdbFileReader, Span } from '../../../base/index.js';
import { type LinkHost, type LinkState, LinkStop } from '../link-state.js';
import { checked, type PrimarySocket } from '../primary-socket.js';
import { notOfProtocol, parseOffset } from '../protocol.js';
import { SnapshotCheck } from './snapshot-check.js';
import type { Spool } from './spool.js';

/** Redis sends a snapshot after its length. If it streams one as it makes it, it puts a random mark at both ends. */
const MARKED_START = /^EOF:(.{40})$/;

/**
 * Reads a Redis's snapshot from the socket into a spool, and checks it on the way. It leaves the socket at the first
 * command after the snapshot. Returns the database in which those commands start.
 */
export async function receiveSnapshot(
  host: LinkHost,
  state: LinkState,
  socket: PrimarySocket,
  spool: Spool,
): Promise<number> {
  const size = checked(await socket.lineAfterKeepAlives(), '$');
  const mark = MARKED_START.exec(size)?.[1];
  const length = mark === undefined ? parseOffset(size) : Infinity;
  const check = new SnapshotCheck(host);
  const reader = new RdbFileReader(check);
  while (!reader.isDone) {
    if (state.copiedBytes === length) throw notOfProtocol();
    const arrived = (await socket.input.peek()).subarray(0, length - state.copiedBytes);
    const piece = await socket.input.take(arrived.length - parse(reader, arrived));
    state.copiedBytes += piece.length;
    if (state.copiedBytes > (host.config.values.maxdisk || Infinity))
      throw new LinkStop("the primary's snapshot is larger than maxdisk");
    await spool.write(piece).catch((error: unknown) => {
      throw new LinkStop(`the primary's snapshot cannot be kept on disk: ${causeOf(error)}`);
    });
  }
  spool.end();
  const isAtEnd =
    mark === undefined
      ? state.copiedBytes === length
      : (await socket.input.take(mark.length)).toString('latin1') === mark;
  if (!isAtEnd) throw notOfProtocol();
  return check.streamDatabase;
}

/** Returns how many of the bytes lie after the snapshot's end. */
function parse(reader: RdbFileReader, bytes: Buffer): number {
  try {
    return reader.push(Span.of(bytes)).length;
  } catch (error) {
    if (!(error instanceof RdbError)) throw error;
    throw new LinkStop(`the primary's snapshot cannot be read: ${error.message}, near byte ${reader.offset}`);
  }
}
