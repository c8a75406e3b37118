// The functions of a random graph's tables, which the server and the model both run.
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';

export const ENTITIES = 6;

export function inputKeys(tables, { from, strides }, entity) {
  const prefixes = from.map((name) => tables.find((table) => table.name === name).prefix);
  if (!strides) return prefixes.map((prefix) => prefix + entity);
  // Some entities have fewer inputs than others, or none, or one of them twice.
  return strides
    .slice(Number(entity) % 3)
    .map((stride, index) => prefixes[index % prefixes.length] + ((Number(entity) + stride) % ENTITIES));
}

/** `salt` stands for something outside the server, whose change takes a `FEATURE.INVALIDATE`. */
export function compute({ name, type, version, nullOneIn }, salt, inputs, entity) {
  const ordered = inputs.map((input) => (input instanceof Object ? Object.entries(input).sort() : input));
  const digest = crc32(JSON.stringify([name, version, salt, entity, ordered]));
  return digest % nullOneIn === 0 ? null : valueOf(type, digest);
}

export function valueOf(type, number) {
  if (type === 'number') return number / 4;
  if (type === 'json') return { number, list: [null, 'é'] };
  if (type === 'hash') return { count: String(number), [`field${number % 3}`]: 'é' };
  return `é${number}`.repeat(1 + (number % 20));
}

export function define(tables, saltsFile) {
  const definitionOf = (table) => {
    const { name, prefix, type, from, strides, version, spill, cost, delay } = table;
    if (!from) return { prefix, type };
    const run = (inputs, entity) => compute(table, JSON.parse(readFileSync(saltsFile))[name], inputs, entity);
    const wait = delay === 'turn' ? nextTurn : () => sleep(2);
    return {
      ...{ prefix, type, from, version, spill, cost },
      keys: strides && ((entity) => inputKeys(tables, table, entity)),
      compute: delay ? (inputs, entity) => wait().then(() => run(inputs, entity)) : run,
    };
  };
  return {
    ...Object.fromEntries(tables.map((table) => [table.name, definitionOf(table)])),
    ballast: { spill: 'never', compute: () => 'x'.repeat(8000) },
  };
}
