/* Deletes cached keys as a database changes, from Debezium's events or from an outbox table. */
export { CacheServer } from './cache-server.js';
export type { Cache, Failures, Truncation } from './cache.js';
export { Follower } from './debezium/follower.js';
export { Database } from './outbox/database.js';
export { Drainer } from './outbox/drainer.js';
export { Outbox } from './outbox/outbox.js';
export { Retrier } from './retrier.js';
export { ServerGroup } from './server-group.js';
export { Template } from './template.js';
