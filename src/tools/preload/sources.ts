/* Ranks the keys to warm (bring into memory), from a trace of recorded accesses or from another server's hot keys. */
import type { Reply, Trace } from '../../base/index.js';
import { MAX_HEAT, MAX_RATED_KEYS } from '../../commands/index.js';
import { isUnknownCommand, type Words } from '../../proxy/index.js';
import { refusalOf } from '../client/replies.js';
import { scanPages } from '../client/scan.js';
import type { Server } from '../client/server.js';
import { Ranking } from './ranking.js';

const KEYS_PER_PAGE = 2000;

/** Ranks the keys of a trace by how often they are read. */
export async function rankReads(trace: Trace, stop: AbortSignal): Promise<Ranking> {
  const ranking = new Ranking();
  for await (const accesses of trace) {
    stop.throwIfAborted();
    for (const { op, key } of accesses) if (op === 'get') ranking.add(key, 1);
  }
  return ranking;
}

/**
 * Ranks a server's most read keys first, whether or not they are in memory. The other keys in its memory follow,
 * ordered by their heat: the eviction policy's measure of use, which `FEATURE.HOTKEYS SCAN` reports.
 */
export async function rankHotKeys(server: Server, stop: AbortSignal): Promise<Ranking> {
  const ranking = new Ranking();
  // The keys whose reads per second the server has measured.
  const rated = new Set<string>();
  for (const entry of (await listHotKeys(server, ['COUNT', MAX_RATED_KEYS])).items()) {
    const [key, readsPerSecond] = entry.items();
    rated.add(key.text());
    // Adding the greatest heat puts these keys ahead of all that the scan below finds.
    ranking.add(key.text(), MAX_HEAT + readsPerSecond.number());
  }
  for await (const page of scanPages((at) => listHotKeys(server, ['SCAN', at, 'COUNT', KEYS_PER_PAGE]))) {
    stop.throwIfAborted();
    for (const [key, heat] of page.map((entry) => entry.items()))
      if (!rated.has(key.text())) ranking.add(key.text(), heat.number());
  }
  return ranking;
}

async function listHotKeys({ link, address }: Server, options: Words): Promise<Reply> {
  const reply = await link.request('FEATURE.HOTKEYS', ...options);
  if (!reply.isError) return reply;
  throw new Error(
    isUnknownCommand(reply)
      ? `${address} is not a Warmfront, and lists no hot keys; name the keys in a FILE`
      : `${address}: ${refusalOf(reply)}`,
  );
}
