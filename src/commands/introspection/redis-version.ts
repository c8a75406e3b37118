import type { Settings } from '../../base/index.js';

/**
 * The release of Redis that `INFO` and `HELLO` report. Clients choose features by it. redis-py and Jedis refuse
 * client-side caching below 7.4. Reporting 8 would promise the JSON, search and other modules that Redis 8 includes.
 */
export const REDIS_VERSION = '7.4.1';

/** The `redis_mode` of `INFO`, and the `mode` of `HELLO`. */
export function modeOf(settings: Readonly<Settings>): string {
  return settings['cluster-emulation'] ? 'cluster' : 'standalone';
}
