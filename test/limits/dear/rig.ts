import { readFileSync } from 'node:fs';
import t, { type Test } from 'tap';
import { run } from '../../storage/durability/harness/fixture.js';
import { until, type Client, type Command } from '../../support/client.js';
import { startWarmfront, type Server, type Settings } from '../../support/servers.js';
import { MB, TABLES, times } from '../edges.js';

const MEMORY_CAP_BYTES = 12 * 1024 * MB;
export const TIME_CAP_MS = 300_000;
export const CAPPED = { launcher: ['prlimit', `--data=${MEMORY_CAP_BYTES}`] };
const PIPELINE_COMMANDS = 10_000;
const SETTLING_MS = 1000;

/** Gives the work a server of its own, which must still serve afterwards. */
export async function limit(
  name: string,
  settings: Settings,
  work: (t: Test, client: Client, server: Server) => Promise<void>,
  timeCapMs = TIME_CAP_MS,
): Promise<void> {
  if (!new RegExp(process.argv.slice(2).join('|')).test(name)) return;
  await t.test(name, { timeout: timeCapMs }, async (t) => {
    const server = await startWarmfront({ tables: TABLES, ...settings }, CAPPED);
    t.teardown(async () => {
      await server.dispose();
      if (!t.passing()) console.error(`The server said:\n${server.output()}`);
    });
    await work(t, await server.connect(), server);
    t.equal(await (await server.connect()).call('SET', 'after', 1), 'OK', 'the server goes on');
    t.notMatch(server.output(), /"level":"error"/);
    const [, peakKb] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'));
    t.comment(`at most ${Math.round(Number(peakKb) / 1024)} MB of RSS`);
  });
}

export async function runMany(
  client: Client,
  count: number,
  commandOf: (index: number) => Command,
): Promise<void> {
  for (let start = 0; start < count; start += PIPELINE_COMMANDS)
    await run(
      client,
      times(Math.min(PIPELINE_COMMANDS, count - start), (at) => commandOf(start + at)),
    );
}

export const transaction = (commands: Command[]): Command[] => [['MULTI'], ...commands, ['EXEC']];

/** A count that has stopped rising, as when a queue is full. */
export async function plateauOf(count: () => number | Promise<number>): Promise<number> {
  let last = 0;
  const isLevel = async (): Promise<boolean> => {
    const before = last;
    last = await count();
    return last > 0 && last === before;
  };
  await until(isLevel, TIME_CAP_MS, SETTLING_MS);
  return last;
}
