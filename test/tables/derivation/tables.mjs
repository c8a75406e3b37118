// The tables of the derivation tests. Files in `folder` steer them.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export function define(folder, { version = 1, hasConvertible = false }) {
  const number = (from, compute, options) => ({ type: 'number', from, compute, ...options });
  const sum = (inputs) => inputs.reduce((total, input) => total + input, 0);
  const gated = async (inputs) => {
    while (existsSync(join(folder, 'gate'))) await sleep(5);
    return sum(inputs);
  };
  const salted = (inputs) => sum(inputs) + Number(readFileSync(join(folder, 'salt'), 'utf8'));
  const keysFrom = (keys) => ({ from: ['a'], keys, compute: (inputs) => String(inputs.length) });
  return {
    a: { type: 'number' },
    b: { type: 'number' },
    text: {},
    fields: { type: 'hash' },
    session: { type: 'number', ttl: '1h' },
    ballast: { spill: 'never', compute: () => 'x'.repeat(8000) },

    sum: number(['a', 'b'], sum, { spill: 'always' }),
    shared: number(['a'], ([a]) => a * 2, { spill: 'never', version }),
    left: number(['shared'], async ([shared]) => shared + 1, { spill: 'never' }),
    right: number(['shared', 'b'], sum, { spill: 'never' }),
    top: number(['left', 'right'], sum, { spill: 'always' }),
    total: number(['fields'], ([fields]) => sum(Object.values(fields ?? {}).map((value) => parseInt(value)))),
    length: number(['text'], ([text]) => text?.length),
    salted: number(['a'], salted, { spill: 'always' }),
    above: number(['salted'], sum, { spill: 'always' }),
    brief: number(['a'], salted, { ttl: 100 }),
    convertible: hasConvertible ? number(['a'], sum, { spill: 'always' }) : { type: 'number' },
    converted: number(['convertible'], ([input]) => input),

    slow: number(['a'], gated, { spill: 'always', timeout: '1m' }),
    lagging: number(['a'], (inputs) => sleep(20, sum(inputs))),
    relaxed: number(['a'], gated, { maxAge: '1h', timeout: '1m' }),
    tolerant: number(['a'], sum, { staleIfError: '1h' }),
    covered: number(['a'], sum, { fallback: -1 }),

    throws: number(['a'], ([a]) => a ?? JSON.parse('{')),
    rejects: number(['a'], () => Promise.reject(new Error('no\r\nluck'))),
    hangs: number(['a'], () => new Promise(() => undefined), { timeout: 30 }),
    mistyped: number(['a'], () => 'seven'),
    dependent: number(['throws'], sum),
    keysThrow: keysFrom(() => JSON.parse('{')),
    keysMistyped: keysFrom(() => 'a:1'),
    keysStray: keysFrom(() => ['b:1']),
    fan: keysFrom((count) => Array.from({ length: Number(count) }, (_, index) => `a:${index}`)),
    blocks: { compute: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150) },
  };
}
