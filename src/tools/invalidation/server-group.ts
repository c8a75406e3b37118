/*
 * Invalidates keys on several servers, with `DEL`. A `DEL` never reaches the database from which a table loads its
 * values. Besides the record, it invalidates a load in progress, a lease (a client's right to fill the key), a cached
 * miss, and every value computed from the key. Each proxy keeps that state to itself, so every server gets the command.
 */
import { shown } from '../../base/index.js';
import { RowError } from '../rows/row.js';
import type { CacheServer } from './cache-server.js';
import { type Cache, type Failures, refusalText, type Truncation } from './cache.js';
import { TransientError } from './retrier.js';
import type { Template } from './template.js';

export class ServerGroup implements Cache {
  constructor(private readonly servers: readonly CacheServer[]) {}

  /** Throws a `TransientError` if no server answers at all. */
  async delete(keys: readonly string[]): Promise<Failures> {
    const commands = keys.map((key) => ['DEL', key]);
    const results = await Promise.allSettled(this.servers.map((server) => server.exchange(commands)));
    if (results.every((result) => result.status === 'rejected')) throw results[0].reason;

    const failures = new Map<string, Error>();
    for (const [serverIndex, result] of results.entries()) {
      for (const [index, key] of keys.entries()) {
        // If servers fail differently, the transient error wins, so that the key is tried again.
        if (failures.get(key) instanceof TransientError) continue;
        if (result.status === 'rejected') failures.set(key, result.reason as TransientError);
        else if (result.value[index].isError)
          failures.set(key, this.servers[serverIndex].errorOf(result.value[index]));
      }
    }
    return failures;
  }

  /** Deletes every key that a template such as `user:{id}` can make, by scanning for them. */
  async truncate(template: Template): Promise<Truncation> {
    const { sample, glob, text } = template;
    if (sample === null)
      throw new RowError(
        `the keys of ${shown(text)} cannot be told from others, as it begins with no table's prefix`,
      );
    // A scan finds only stored keys. So first invalidate the loads, leases and cached misses of the whole table (the
    // keys with one prefix) to which `sample`, an example key, belongs.
    for (const server of this.servers) await server.invalidateTableOf(sample);

    let deleted = 0;
    let skippedKey: string | null = null;
    for (const server of this.servers) {
      for await (const keys of server.scan(glob)) {
        const matching = keys.filter((key) => template.hasSameColons(key));
        skippedKey ??= keys.find((key) => !template.hasSameColons(key)) ?? null;
        for (const [key, error] of await this.delete(matching))
          throw error instanceof TransientError ? error : new RowError(refusalText(key, error));
        deleted += matching.length;
      }
    }
    return { deleted, skippedKey };
  }
}
