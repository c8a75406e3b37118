/*
 * How often a read of an absent key goes to the disk. The server knows the keys on disk by their hashes, so it reads
 * the disk in vain when an absent key has the hash of a stored one. That chance grows with the number of keys.
 */
import { MB } from '../../src/base/config/number-types.js';
import { KEY, over, PIPELINE, strings } from '../data-sets.js';
import { formatNumber, formatPercent } from '../format.js';
import { sendEach } from '../generators/builtin.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { type Context, defineSection } from '../section.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { withServer } from '../servers/server.js';
import { ID } from '../traffic.js';

const READS_PER_KEY = 5;
const CONTROL_READS = 10_000;
const MEMORY_BYTES_PER_KEY = 16;
const BILLION = 1e9;
/** If no read went to the disk, the expected count is below this, with 95% confidence. */
const UNSEEN_READS = 3;

interface AbsentKeys {
  readonly keysOnDisk: number;
  readonly reads: number;
  readonly diskReads: number;
}

export const ABSENT_KEYS = defineSection('absent-keys', [], measure, report);

function measure({ sizes: { keys } }: Context): Promise<AbsentKeys> {
  const maxmemoryBytes = Math.max(keys * MEMORY_BYTES_PER_KEY, MB);
  return withServer({ program: 'warmfront', maxmemoryBytes }, async (server) => {
    const data = strings(keys, 100);
    await sendEach(server.port, data);
    await waitUntilQuiet([server]);
    const before = await server.info();
    const reads = keys * READS_PER_KEY;
    // STRLEN needs the record as GET does, but does not answer with the nil that the generator refuses.
    await sendEach(server.port, { command: ['STRLEN', `absent:${ID}`], ids: reads, pipeline: PIPELINE });
    const after = await server.info();
    const diskReads = after.growthSince(before, 'disk_reads');

    // The expected count is zero, so prove that such a read would have been counted.
    await sendEach(server.port, { ...over(data, ['STRLEN', KEY]), ids: CONTROL_READS });
    if ((await server.info()).growthSince(after, 'disk_reads') === 0)
      throw new Error(
        'STRLEN of stored keys counted no disk read, so the count for absent keys means nothing',
      );
    return { keysOnDisk: before.number('keys_on_disk'), reads, diskReads };
  });
}

function report({ keysOnDisk, reads, diskReads }: AbsentKeys): string {
  const collisionsAtBillion = ((diskReads || UNSEEN_READS) / reads) * (BILLION / keysOnDisk);
  const share = formatPercent(1 - Math.exp(-collisionsAtBillion), 2);
  return markdownSection(
    'Absent keys',
    'Each read names a different key that does not exist. Such a read goes to the disk only if a stored key has the ' +
      'same hash. The last column extrapolates the share of those reads to a billion stored keys.',
    markdownTable([
      ['Keys on disk', 'Reads', 'Reads that went to disk', 'Share at a billion keys'],
      [
        ...[keysOnDisk, reads, diskReads].map((count) => formatNumber(count)),
        diskReads ? share : `under ${share}`,
      ],
    ]),
  );
}
