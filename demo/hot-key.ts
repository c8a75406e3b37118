import { inspect } from 'node:util';
import { Random } from '../test/support/random.js';
import { measureLoad, type Pool } from './pool.js';
import { SEED, type Scenario } from './scenario.js';

export interface Phase {
  readonly label: string;
  /** Commands run by each backend. */
  readonly loads: readonly number[];
}

/** A row of `FEATURE.HOTKEYS`. */
export type HotKey = readonly [key: string, readsPerSecond: number, copies: readonly string[]];

export interface Spread {
  readonly phases: readonly Phase[];
  /** As listed while the copies were in use. */
  readonly hotKeys: readonly HotKey[];
}

/** Gives half the reads to the first row: with no copies, with copies along the ring, and with the near cache. */
export async function spreadHotKey(pool: Pool, scenario: Scenario, reads: number): Promise<Spread> {
  const { client } = pool;
  const [, replicas] = (await client.call('CONFIG', 'GET', 'hot-key-replicas')) as string[];
  const play = async (copies: string, nearCache: string): Promise<Phase> => {
    const reply = await client.call('CONFIG', 'SET', 'hot-key-replicas', copies, 'near-cache', nearCache);
    if (reply !== 'OK') throw new Error(`CONFIG SET gave ${inspect(reply)}`);
    const random = new Random(SEED);
    const nextRow = (): number => (random.float() < 0.5 ? 0 : random.integer(1, scenario.rows.length - 1));
    // The proxy makes up for the recent load of each backend, which at first is that of the phase before.
    await scenario.read(reads, nextRow);
    return {
      label: `hot-key-replicas ${copies}, near-cache ${nearCache}`,
      loads: await measureLoad(pool, () => scenario.read(reads, nextRow)),
    };
  };

  const alone = await play('0', 'no');
  const copied = await play(replicas, 'no');
  const hotKeys = (await client.call('FEATURE.HOTKEYS')) as unknown as HotKey[];
  return { phases: [alone, copied, await play(replicas, 'yes')], hotKeys };
}
