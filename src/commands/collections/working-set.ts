import { ByteBuilder, EMPTY_SPAN, ReplyError, type Span } from '../../base/index.js';
import { appendEntry } from '../../storage/index.js';

/** This limit also keeps a `Map` of members below V8's maximum number of entries. */
const MAX_BYTES = 2 ** 30;
/** The approximate heap overhead of one member, beyond its own bytes. */
const BYTES_PER_MEMBER = 100;

/** Limits the heap memory that one command uses to hold members as Latin-1 strings. */
export class WorkingSet {
  private bytes = 0;

  textOf(member: Span): string {
    this.bytes += member.length + BYTES_PER_MEMBER;
    if (this.bytes > MAX_BYTES || member.length > MAX_BYTES / 4)
      throw new ReplyError(
        'ERR the command would work on more than 1 GB of members, or on one of over 256 MB',
      );
    return member.latin1();
  }

  forget(member: string): void {
    this.bytes -= member.length + BYTES_PER_MEMBER;
  }
}

/** Packs Latin-1 strings as collection entries. `valueAt` gives the value for each rank, which is empty by default. */
export function packTexts(
  members: Iterable<string>,
  valueAt: (rank: number) => Span = (): Span => EMPTY_SPAN,
): Span {
  const [packed, field] = [new ByteBuilder(0), new ByteBuilder(256)];
  let rank = 0;
  for (const member of members)
    appendEntry(packed, field.clear().appendLatin1(member).span(), valueAt(rank++));
  return packed.span();
}
