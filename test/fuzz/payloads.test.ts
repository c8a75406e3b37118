// Damages the payloads of every encoding, and gives each a correct checksum so that the damage reaches the reader.
import t from 'tap';
import { IGNORING_VISITOR, RdbError, RdbFileReader, Span } from '../../src/base/index.js';
import {
  contentsOf,
  dumpOf,
  fillExpiringHashes,
  fillSamples,
  OLD_ENCODINGS,
  sealed,
} from '../commands/dump/samples.js';
import { run } from '../commands/features/setup.js';
import { serve } from '../proxy/serving/setup.js';
import { Random } from '../support/client.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startRedis, startWarmfront } from '../support/servers.js';
import { mutate, UNPLANNED } from './mutate.js';

const MAX_SAMPLE_BYTES = 1500;
const [redis, { client }] = await Promise.all([serve(t, startRedis()), serve(t, startWarmfront())]);
const keys = await fillSamples(redis.client);
await run(redis.client, [
  ['XTRIM', 'stream', 'MAXLEN', 3],
  ['XGROUP', 'DESTROY', 'stream', 'readers'],
]);
await client.call('FEATURE.SET', 'feature', 'value', 'COST', 5, 'TS', 7);
const samples = [
  ...(await Promise.all(
    keys.filter((key) => !/^string:1?\d$/.test(key)).map((key) => dumpOf(redis.client, key)),
  )),
  ...(await Promise.all(
    ['feature', ...(await fillExpiringHashes(client))].map((key) => dumpOf(client, key)),
  )),
  ...Object.values(OLD_ENCODINGS).map((body) => sealed(body)),
  sealed('16 02 0161 0131 00409452a3030000 0162 0132 ffffffffffffffff', 80),
  sealed('19 00409452a3030000 1d 1d000000 0600 816102 0101 f400409452a303000009 816202 0201 0001 ff', 14),
].filter(({ length }) => length <= MAX_SAMPLE_BYTES);

const versionOf = (payload: Buffer) => payload.readUInt16LE(payload.length - 10);

await t.test('a payload is refused and changes nothing, or gives a value that Redis accepts', async (t) => {
  const random = new Random(seedOf(1));
  await redis.client.call('CONFIG', 'SET', 'sanitize-dump-payload', 'yes');
  const faults: string[] = [];
  let accepted = 0;
  for (let step = 0; step < 1500 * SCALE; step++) {
    const sample = random.pick(samples);
    const payload = sealed(mutate(random, sample.subarray(0, -10)), versionOf(sample));
    const blame = (what) => faults.push(`${what}: ${payload.toString('hex')}`);
    const [, reply, { data }] = await client.pipelineRaw([
      ['SET', 'key', 'old'],
      ['RESTORE', 'key', 0, payload, 'REPLACE'],
      ['DUMP', 'key'],
    ]);
    if (reply.type === 'error') {
      if (UNPLANNED.test(reply.text()) || !data.equals(sealed('00 036f6c64', 6))) blame(reply.text());
      continue;
    }
    accepted++;
    // Redis 7.0 lacks field lifetimes, and a hash whose fields had all expired is absent.
    if (!data?.length || versionOf(data) > 10) continue;
    const answer = await redis.client.call('RESTORE', 'key', 0, data, 'REPLACE');
    const [ours, theirs] = await Promise.all([client, redis.client].map((each) => contentsOf(each, 'key')));
    if (answer !== 'OK' || JSON.stringify(ours) !== JSON.stringify(theirs))
      blame(`Redis differs (${answer})`);
  }
  t.strictSame(faults.slice(0, 3), []);
  t.ok(accepted > 50 && accepted < 1400 * SCALE, `${accepted} were accepted`);
});

await t.test('a damaged file is refused or read the same, however it is cut into pieces', async (t) => {
  const random = new Random(seedOf(2));
  const read = (file: Buffer, pieceBytes: number) => {
    const seen: string[] = [];
    const note = (...words) => seen.push(words.map((word) => word?.latin1?.() ?? String(word)).join());
    const visitor = { ...IGNORING_VISITOR, string: note, member: note, scoredMember: note, field: note };
    const beginKey = ({ name }) => (note(name), visitor);
    const reader = new RdbFileReader({
      beginKey,
      endKey: note,
      foreignKey: note,
      library: note,
      omitted: note,
    });
    try {
      for (let at = 0; at < file.length; at += pieceBytes)
        reader.push(Span.of(file.subarray(at, at + pieceBytes)));
      reader.finish();
    } catch (error) {
      if (!(error instanceof RdbError)) throw error;
      note(error.message);
    }
    return seen.join('\n');
  };
  const faults: string[] = [];
  for (let step = 0; step < 1000 * SCALE; step++) {
    const entries = [random.pick(samples), random.pick(samples)].map((payload) =>
      Buffer.concat([payload.subarray(0, 1), Buffer.from('\x01k'), payload.subarray(1, -10)]),
    );
    // A checksum of zero is not checked.
    const sound = Buffer.concat([...entries, Buffer.of(0xff), Buffer.alloc(8)]);
    const file = Buffer.concat([Buffer.from('REDIS0012'), step % 4 === 0 ? sound : mutate(random, sound)]);
    if (read(file, random.integer(1, 9)) !== read(file, file.length)) faults.push(file.toString('hex'));
  }
  t.strictSame(faults.slice(0, 3), []);
});
