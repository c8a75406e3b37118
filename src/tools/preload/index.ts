/* Asks a running server to bring a list of keys into memory, before clients need them. */
export { lackingKeys } from './lacking.js';
export { Ranking } from './ranking.js';
export { rankHotKeys, rankReads } from './sources.js';
export { Warmer } from './warmer.js';
