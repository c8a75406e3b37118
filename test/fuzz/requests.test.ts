// The framing of requests is fuzzed in test/base/resp. This is about their arguments, which each command parses for itself.
import t from 'tap';
import { faultsOf } from '../storage/backup/setup.js';
import { start } from '../storage/durability/harness/fixture.js';
import { copyOfFolder } from '../format-1/kept.js';
import { SAMPLES, TABLES } from '../format-1/samples.js';
import { Random, ReplyError, type Command } from '../support/client.js';
import { SCALE, seedOf } from '../support/scale.js';
import { mutate, UNPLANNED } from './mutate.js';

const NUMBERS =
  '0 -1 1 2 0.5 -0 1e308 1e-320 inf -inf nan 2147483648 4294967296 70368744177664 9223372036854775807';
const OPTIONS =
  'EX PX COST TS LEASE VECTOR MAXAGE AT PACKED TEXT THRESHOLD COUNT FROM HASHES BLOCKS FIELDS PROJECTION NX';
const WORDS = ['', ...NUMBERS.split(' '), ...OPTIONS.split(' ')];
const random = new Random(seedOf(1));

const SOUND: Command[] = [
  ...SAMPLES.flatMap(({ first, then = [], reads }) => [
    ...first.slice(0, 1),
    ...then,
    ...reads.map(([read]) => read),
  ]),
  ['FEATURE.GET', 'derived:1', 'MAXAGE', 10],
  ['FEATURE.GET', 'int8:both', 'PACKED'],
  ['FEATURE.MGET', 'derived:1', 'plane:both-small', 'profile:ada'],
  ['FEATURE.META', 'lz4:both'],
  ['FEATURE.WARM', 'zset:both-split', 'derived:1'],
  ['FEATURE.BATCH', 'plane', 'BEGIN', 3_600_000],
  ['RENAME', 'lz4:both', 'text:moved'],
  ['COPY', 'plane:both-small', 'plane:copy', 'REPLACE'],
].map((command) => command.slice(0, 12));
const KEYS = SOUND.map(([, key]) => key);

/** The name stays, so that only commands on data are ever sent. */
function damaged([name, ...args]: Command): Command {
  const at = random.integer(0, args.length - 1);
  const changed = random.pick([
    () =>
      args.with(
        at,
        mutate(random, Buffer.from(Buffer.isBuffer(args[at]) ? args[at] : String(args[at])), WORDS),
      ),
    () => args.with(at, random.pick(WORDS)),
    () => args.with(0, random.pick(KEYS)),
    () => args.with(at, random.pick(KEYS)),
    () => args.toSpliced(at, 1),
    () => [...args, random.pick(WORDS), random.pick(WORDS)],
  ])();
  return [name, ...changed];
}

await t.test(
  'commands with damaged arguments run or are refused by name, and leave a sound folder',
  async (t) => {
    const settings = { tables: TABLES, 'proto-max-bulk-len': '64kb' };
    const server = await start(t, settings, { dir: copyOfFolder() });
    const client = await server.connect();
    let refused = 0;
    const unplanned = [];
    for (let run = 0; run < 20 * SCALE; run++) {
      // A second caller would wait for a lease to end.
      const commands = Array.from({ length: 100 }, () => damaged(random.pick(SOUND))).filter(
        (command) => command[0] !== 'FEATURE.GET' || !command.includes('LEASE'),
      );
      (await client.pipeline(commands)).forEach((reply, at) => {
        if (!(reply instanceof ReplyError)) return;
        refused++;
        if (/internal error/.test(reply.message))
          unplanned.push(`${commands[at].join(' ')}: ${reply.message}`);
      });
    }
    t.strictSame(unplanned, []);
    t.ok(refused > 200 * SCALE && refused < 1800 * SCALE, `${refused} refused`);
    await server.kill();
    t.notMatch(server.output(), UNPLANNED);
    t.strictSame(await faultsOf(server.dir), []);
  },
);
