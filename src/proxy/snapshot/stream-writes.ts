/*
 * Turns a stream from an RDB file into commands.
 *
 * Only `RESTORE` can recreate a stream's groups exactly, with their consumers' times and with pending entries that have
 * been deleted. A small stream is therefore one `RESTORE`. A large one is restored with its groups and no entries, which
 * are then added in pages. The file has the groups after the entries, so those pages wait in a temporary file.
 */
import {
  IGNORING_VISITOR,
  isPortablePayload,
  joinStreamId,
  openNamelessFileSync,
  type Platform,
  type RdbGroup,
  RdbInput,
  type RdbKey,
  RdbOutput,
  type RdbStreamCounters,
  type RdbStreamId,
  Span,
  splitStreamId,
  StreamWriter,
  type ValueVisitor,
  withErrorContext,
} from '../../base/index.js';
import type { Words } from '../backend/words.js';
import { type KeyWrites, type Page, PAGE_BYTES, writeExpiry } from './key-writes.js';

const PAGE_ENTRIES = 2000;
const SPILL_FAULT = 'the entries of a large stream cannot be kept in the temporary folder';

export class StreamWrites implements KeyWrites {
  readonly visitor: ValueVisitor;
  private counters: RdbStreamCounters = { length: 0, lastId: 0n, maxDeletedId: 0n, entriesAdded: 0n };
  private readonly groups: RdbGroup[] = [];
  /** The latest entries. Each is its id, its number of fields, and the fields. */
  private readonly page = new RdbOutput();
  private pageEntries = 0;
  /** The descriptor of the temporary file, and the size of each page in it. */
  private spillFile: number | null = null;
  private readonly spilledBytes: number[] = [];

  /** The temporary file is made in `folder`. */
  constructor(
    private readonly key: RdbKey,
    private readonly folder: string,
    private readonly platform: Pick<Platform, 'files' | 'random'>,
    omitted: (what: string) => void,
  ) {
    this.visitor = {
      ...IGNORING_VISITOR,
      streamEntry: (id, fields): void => {
        this.add(id, fields);
      },
      streamCounters: (counters): void => {
        this.counters = counters;
      },
      streamGroup: (group): void => {
        this.groups.push(group);
      },
      omitted,
    };
  }

  *takePages(isComplete: boolean): Generator<Page, void> {
    if (!isComplete) return;
    const { key, counters, groups } = this;
    const restore = (payload: Span): Words => ['RESTORE', key.name, 0, payload, 'REPLACE'];
    const whole = this.wholePayload();
    if (whole !== null) {
      yield { commands: [restore(whole), ...writeExpiry(key)] };
      return;
    }
    const { lastId, entriesAdded, maxDeletedId } = counters;
    yield {
      commands: [
        restore(new StreamWriter().finish({ length: 0, lastId: 0n, maxDeletedId: 0n, entriesAdded }, groups)),
      ],
    };
    for (const page of this.allPages())
      yield {
        commands: Array.from(entriesOf(page), ([id, fields]) => ['XADD', key.name, textOf(id), ...fields]),
      };
    const totals = ['ENTRIESADDED', String(entriesAdded), 'MAXDELETEDID', textOf(maxDeletedId)];
    yield { commands: [['XSETID', key.name, textOf(lastId), ...totals], ...writeExpiry(key)] };
  }

  close(): void {
    if (this.spillFile !== null) this.platform.files.closeSync(this.spillFile);
    this.spillFile = null;
  }

  private add(id: RdbStreamId, fields: readonly Span[]): void {
    const { page } = this;
    if (page.bytes.length >= PAGE_BYTES || this.pageEntries === PAGE_ENTRIES) this.spill();
    const [ms, sequence] = splitStreamId(id);
    page.length(ms).length(sequence).length(fields.length);
    for (const field of fields) page.string(field);
    this.pageEntries++;
  }

  private spill(): void {
    const { bytes } = this.page;
    withErrorContext(SPILL_FAULT, () => {
      const file = (this.spillFile ??= openNamelessFileSync(this.folder, this.platform));
      const page = bytes.span().subarray();
      for (let done = 0; done < page.length;) done += this.platform.files.writeSync(file, page, done);
    });
    this.spilledBytes.push(bytes.length);
    bytes.length = this.pageEntries = 0;
  }

  /** Null if the stream is too large for one command, or if some servers would refuse its payload. */
  private wholePayload(): Span | null {
    if (this.spillFile !== null) return null;
    const writer = new StreamWriter();
    for (const [id, fields] of entriesOf(this.page.bytes.span())) writer.add(id, fields);
    const payload = writer.finish(this.counters, this.groups);
    return isPortablePayload(payload) ? payload : null;
  }

  private *allPages(): Generator<Span, void> {
    let position = 0;
    for (const length of this.spilledBytes) {
      const file = this.spillFile as number;
      const page = Buffer.allocUnsafe(length);
      position += withErrorContext(SPILL_FAULT, () =>
        this.platform.files.readSync(file, page, 0, length, position),
      );
      yield Span.of(page);
    }
    yield this.page.bytes.span();
  }
}

function* entriesOf(page: Span): Generator<[RdbStreamId, Span[]], void> {
  for (const input = new RdbInput(page, Infinity); !input.isAtEnd;) {
    const id = joinStreamId(input.uint64(), input.uint64());
    yield [id, Array.from({ length: input.length() }, () => input.string())];
  }
}

function textOf(id: RdbStreamId): string {
  return splitStreamId(id).join('-');
}
