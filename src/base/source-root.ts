/**
 * The folder `src`, or `dist` in a build. The server's bundle must lie one folder below the root, as this file does.
 */
export const SOURCE_ROOT = new URL('../', import.meta.url);
