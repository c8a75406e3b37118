/*
 * Lists, checks and reads the journal's numbered files ("segments"). Nothing here changes them.
 *
 * A segment is a run of "frames". Each frame has a checksum and a "payload", which holds journal entries. A "group" is
 * a run of frames that ends between two commands, and replay takes a whole group or none of it.
 */
import { dirname, join } from 'node:path';
import { causeOf, type Files } from '../../base/index.js';
import { StoreOpenError } from '../errors.js';
import { decodeEntries, type Entry, newSegmentBytes } from './entries.js';
import type { SegmentReader } from './segment-reader.js';

export const FIRST_SEGMENT = 1;
const NAME_PATTERN = /^\d{12}\.journal$/;

export function segmentName(number: number): string {
  return `${String(number).padStart(12, '0')}.journal`;
}

export function isSegmentName(name: string): boolean {
  return NAME_PATTERN.test(name);
}

/** The numbers of the segments in the folder, in ascending order. */
export async function listSegments(folder: string, files: Files): Promise<number[]> {
  const names = (await files.readdir(folder)).filter(isSegmentName);
  return names.map((name) => parseInt(name, 10)).sort((a, b) => a - b);
}

/**
 * Returns an error message for each gap in the journal. The segments must be numbered consecutively and include
 * `firstNeeded`, the oldest segment that recovery must replay, as recorded in RocksDB. If RocksDB has recorded none,
 * `firstNeeded` is null, and the journal must begin with the first segment.
 */
export function gapsIn(folder: string, numbers: readonly number[], firstNeeded: number | null): string[] {
  const missing = new Set(
    numbers.slice(0, -1).flatMap((number, index) => (numbers[index + 1] === number + 1 ? [] : number + 1)),
  );
  if (firstNeeded !== null && !numbers.includes(firstNeeded)) missing.add(firstNeeded);
  const gaps = [...missing].map(
    (number) => `The journal is damaged: ${join(folder, segmentName(number))} is missing`,
  );
  if (firstNeeded === null && (numbers.at(0) ?? FIRST_SEGMENT) > FIRST_SEGMENT)
    gaps.push(`RocksDB's files are missing from ${dirname(folder)}: the journal has only the latest writes`);
  return gaps;
}

/**
 * Yields a segment's entries, several whole groups at a time. Pass `mayBeTorn` for the last segment, whose final write
 * a crash may have cut short ("torn"). Reading then stops quietly at that write. Throws on any other damage.
 */
export async function* readEntries(
  reader: SegmentReader,
  path: string,
  mayBeTorn: boolean,
): AsyncGenerator<Entry[]> {
  for (let payloads = await reader.readGroups(); payloads.length > 0; payloads = await reader.readGroups())
    yield decodePayloads(path, payloads);
  // `intactBytes` is where the last whole group ends. A segment is created with one group in it, so 0 means damage. A
  // frame after `position`, where reading stopped, also means damage, because only the last write can be torn.
  const { size, position, intactBytes } = reader;
  if (intactBytes > 0 && (intactBytes === size || (mayBeTorn && !(await reader.hasLaterFrame())))) return;
  // The path is quoted for a shell, because the operator pastes the repair command into one.
  const quotedPath = `'${path.replaceAll("'", "'\\''")}'`;
  // If the first group is damaged, truncating would leave an empty file, and RocksDB may need this segment to exist. So
  // the advice spells out a new first group. Its version can be 0, since recovery also finds the versions in RocksDB.
  const repair =
    intactBytes > 0
      ? `truncate that file to ${intactBytes} bytes`
      : `overwrite that file with \`echo ${newSegmentBytes(reader.seed, 0).toString('base64')} | base64 -d > ${quotedPath}\``;
  throw new StoreOpenError(
    `The journal is damaged at byte ${position} of ${path}, before its tail, so acknowledged writes would be lost. ` +
      `Restore the data folder from a copy. To start without the later writes instead, copy the folder, ` +
      `${repair} and remove any later journal file.`,
  );
}

function decodePayloads(path: string, payloads: Buffer[]): Entry[] {
  try {
    // `flatMap` is several times slower, which shows in the replay of millions of entries.
    return ([] as Entry[]).concat(...payloads.map(decodeEntries));
  } catch (error) {
    const cause = error instanceof RangeError ? 'an entry is cut short by its frame' : causeOf(error);
    throw new StoreOpenError(`The journal is damaged: in ${path}, ${cause}`);
  }
}
