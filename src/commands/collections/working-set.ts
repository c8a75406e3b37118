import { ByteBuilder, EMPTY_SPAN, ReplyError, type Span } from '../../base/index.js';
import { appendEntry } from '../../storage/index.js';

const MAX_BYTES = 2 ** 30;
/** The approximate heap overhead of one member, beyond its own bytes. */
const BYTES_PER_MEMBER = 100;

/** Limits the memory that one command uses to hold members. */
export class WorkingSet {
  private bytes = 0;

  /** Call before keeping a copy of a member. */
  count(member: Span): void {
    this.bytes += member.length + BYTES_PER_MEMBER;
    if (this.bytes > MAX_BYTES || member.length > MAX_BYTES / 4)
      throw new ReplyError(
        'ERR the command would work on more than 1 GB of members, or on one of over 256 MB',
      );
  }

  /** Counts a member, and copies it into a Latin-1 string. */
  textOf(member: Span): string {
    this.count(member);
    return member.latin1();
  }
}

/** Packs Latin-1 strings as the entries of a list. */
export function packTexts(members: readonly string[]): Span {
  const [packed, field] = [new ByteBuilder(0), new ByteBuilder(256)];
  for (const member of members) appendEntry(packed, field.clear().appendLatin1(member).span(), EMPTY_SPAN);
  return packed.span();
}
