import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import t from 'tap';
import { checkFolder } from '../../src/tools/check/folder.js';
import { StoreOpenError } from '../../src/storage/errors.js';
import { decodeEntries } from '../../src/storage/journal/entries.js';
import { FRAME_HEADER_BYTES, FrameBuffer } from '../../src/storage/journal/frames.js';
import { readEntries } from '../../src/storage/journal/segment-files.js';
import { SegmentReader } from '../../src/storage/journal/segment-reader.js';
import { segmentsOf } from '../storage/durability/harness/folder.js';
import { copyOfFolder, KEPT_SEED, keptPayloads } from '../format-1/kept.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { mutate, UNPLANNED } from './mutate.js';

const random = new Random(seedOf(1));
const PAYLOADS = keptPayloads();
const SMALL_PAYLOADS = PAYLOADS.filter(({ length }) => length < 5000);

function framed(payload: Buffer): Buffer {
  const frames = new FrameBuffer(KEPT_SEED);
  const start = frames.reserve(payload.length);
  frames.length = start + payload.copy(frames.region.bytes, start);
  const [chunk] = frames.take();
  const bytes = Buffer.from(chunk.region.slice(0, chunk.length));
  frames.recycle(chunk);
  return bytes;
}

/** The versions of a segment's entries, or null if it is refused. */
async function versionsIn(segment: Buffer): Promise<number[] | null> {
  const file = {
    read: async (target, at, length, from) => ({ bytesRead: segment.copy(target, at, from, from + length) }),
  };
  const versions = [];
  try {
    for await (const entries of readEntries(
      new SegmentReader(file, segment.length, KEPT_SEED),
      'segment',
      true,
    ))
      versions.push(...entries.map(({ version }) => version));
    return versions;
  } catch (error) {
    if (!(error instanceof StoreOpenError)) throw error;
    assert.doesNotMatch(error.message, UNPLANNED);
    return null;
  }
}

await t.test(
  'a damaged segment is refused, or gives the frames before the damage and drops no sound one',
  async (t) => {
    const outcomes = new Set();
    for (let run = 0; run < 300 * SCALE; run++) {
      const payloads = Array.from({ length: 3 }, () => random.pick(SMALL_PAYLOADS));
      const frames = payloads.map(framed);
      const at = random.integer(0, 2);
      const damaged = mutate(random, frames[at]);
      // The loss of a whole frame does not show here, and a header that has moved is taken for a later frame.
      const header = frames[at].subarray(0, FRAME_HEADER_BYTES);
      if (damaged.length === 0 || damaged.includes(frames[at]) || damaged.includes(header, 1)) continue;
      const versions = await versionsIn(Buffer.concat(frames.with(at, damaged)));
      const before = payloads.slice(0, 2).flatMap(decodeEntries);
      assert.deepEqual(versions, at === 2 ? before.map(({ version }) => version) : null);
      outcomes.add(versions === null);
    }
    t.equal(outcomes.size, 2);
  },
);

await t.test(
  'damaged entries under sound checksums are read within their frame, or refused by name',
  async (t) => {
    let refused = 0;
    for (let run = 0; run < 1000 * SCALE; run++) {
      const payload = mutate(random, random.pick(SMALL_PAYLOADS));
      if ((await versionsIn(framed(payload))) === null) refused++;
      else
        assert.ok(decodeEntries(payload).every(({ edit }) => !edit || edit.inserted.end <= payload.length));
    }
    t.ok(refused > 100 * SCALE && refused < 900 * SCALE, `${refused} refused`);
  },
);

await t.test('a check replays such entries, and names what it finds', async (t) => {
  const dir = copyOfFolder();
  const versionsOf = (payload) => decodeEntries(payload).map(({ version }) => version);
  // Other damage would end the replay at once.
  const readable = (payload) => {
    const damaged = mutate(random, payload);
    try {
      return String(versionsOf(damaged)) === String(versionsOf(payload)) ? damaged : payload;
    } catch {
      return payload;
    }
  };
  for (let run = 0; run < SCALE; run++) {
    const payloads = PAYLOADS.map((payload) => readable(readable(readable(readable(payload)))));
    writeFileSync(segmentsOf(dir).at(-1), Buffer.concat(payloads.map(framed)));
    const { faults } = await checkFolder(dir);
    t.ok(faults.size > 0);
    t.notMatch([...faults].join('\n'), UNPLANNED);
  }
});
