/**
 * The folder `src`, or `dist` in a build. The tests bundle the server into one file, which must lie one folder below
 * the root as this file does.
 */
export const SOURCE_ROOT = new URL('../', import.meta.url);
