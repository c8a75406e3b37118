import { CONNECTIONS } from '../traffic.js';
import type { IndexSource } from './drive.js';

/** Odd, so that no two serial numbers below 2^31 get the same index. */
const SCATTER = 0x9e3779b1;

/** Scattered, so that a new member of a sorted set falls anywhere, and not always at its end. */
export function memberIndex(serial: number): number {
  return Math.imul(serial, SCATTER) & 0x7fffffff;
}

/**
 * Alternates between a new member to add and the oldest member to remove. The collection starts with `size` members.
 * Each connection has its own serial numbers, so no removal can overtake the request that added its member.
 */
export function turnover(size: number): IndexSource {
  const sent = Array<number>(CONNECTIONS).fill(0);
  return (connection) => {
    const request = sent[connection]++;
    const oldest = (request >> 1) * CONNECTIONS + connection;
    return memberIndex(request % 2 === 0 ? oldest + size : oldest);
  };
}
