/** The release of Redis whose behaviour the commands follow. Clients choose features by it. */
export const REDIS_VERSION = '7.0.15';
