import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ReplyError } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { temporaryFolder } from '../../support/servers.js';

const MODULE = join(temporaryFolder(), 'tables.mjs');
writeFileSync(MODULE, 'export default globalThis.semanticTables;');

export const floats = (values) => Buffer.from(Float32Array.from(values).buffer);

/** A vector of three dimensions whose cosine with `at(0)` is that of the angle. */
export const direction = (degrees) => [
  Math.cos((degrees * Math.PI) / 180),
  Math.sin((degrees * Math.PI) / 180),
  0,
];
export const at = (degrees) => floats(direction(degrees));

export const randomVector = (random, dim) => Float32Array.from({ length: dim }, () => random.float() - 0.5);

export const set = (key, degrees, ...options) => [
  'FEATURE.SET',
  key,
  `of ${key}`,
  'VECTOR',
  at(degrees),
  ...options,
];
export const near = (table, degrees, ...options) => [
  'FEATURE.NEAR',
  table,
  'VECTOR',
  at(degrees),
  ...options,
];

export function keysIn(reply) {
  if (reply instanceof ReplyError) throw reply;
  return reply.map(([key]) => key);
}

/** A server in this process, whose tables' functions are the test's own. */
export async function serve(t, tables, settings = {}) {
  globalThis.semanticTables = tables;
  const started = await startInProcess(t, { tables: MODULE, ...settings });
  const { client } = started;
  return {
    ...started,
    find: async (...query) => keysIn(await client.call(...near(...query))),
    reload(next) {
      globalThis.semanticTables = next;
      return client.call('FEATURE.RELOAD');
    },
  };
}

/** A model whose texts start with their angle. While `gate` is set, answers wait for it. */
export class Model {
  embedded = [];
  asked = [];
  gate = null;

  table(options = {}) {
    const embed = async (text) => {
      this.embedded.push(text);
      return text === 'short' ? [1] : direction(parseFloat(text));
    };
    const load = async (text) => {
      this.asked.push(text);
      await this.gate;
      if (text.includes('fail')) throw new Error('the model is down');
      return text.includes('nothing') ? null : `answer ${this.asked.length}`;
    };
    return { semantic: { dim: 3, threshold: 0.95, embed }, load, cost: 1000, ...options };
  }

  /** Returns the function that lets them go. */
  hold() {
    let open;
    this.gate = new Promise((resolve) => (open = resolve));
    return open;
  }

  reset() {
    Object.assign(this, { embedded: [], asked: [], gate: null });
  }
}
