/*
 * Parses the `schedule` option into a `ScheduleSpec`.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { createRequire } from 'node:module';
import type * as Croner from 'croner';
import { type Clock, toByteText } from '../../base/index.js';
import { MAX_KEY_BYTES } from '../../storage/index.js';
import { isIterable } from '../codec.js';
import { MAX_RUNNING } from '../function-runner.js';
import { MAX_SCHEDULED_ENTITIES, type ScheduleSpec } from '../spec.js';
import { at, detailOf, expected, quote } from './faults.js';
import * as values from './values.js';

const OWN_OPTIONS = ['every', 'cron', 'timezone', 'entities', 'concurrency'];
const DEFAULT_CONCURRENCY = 16;
const ENTITIES_PER_TURN = 4096;
const MAX_ENTITY_BYTES = MAX_KEY_BYTES - values.MAX_NAME_BYTES;

export function scheduleOption(value: unknown, clock: Clock): ScheduleSpec {
  const given = values.record("an object such as { every: '1h', entities: ['a', 'b'] }", value);
  values.checkNames(given, OWN_OPTIONS);
  const { every, cron, timezone, entities, concurrency = DEFAULT_CONCURRENCY } = given;
  if ((every === undefined) === (cron === undefined)) throw new Error("it needs one of 'every' and 'cron'");
  if (timezone !== undefined && cron === undefined) throw new Error("option 'timezone' needs 'cron'");
  const zone = at("option 'timezone'", () => (timezone === undefined ? 'UTC' : zoneName(timezone)));
  return {
    nextAfter:
      cron === undefined
        ? at("option 'every'", () => intervalTimes(every))
        : at("option 'cron'", () => cronTimes(cron, zone, clock.epochMs())),
    entities: at("option 'entities'", () => entitySource(entities, given, clock)),
    concurrency: at("option 'concurrency'", () => values.countUpTo(MAX_RUNNING)(concurrency)),
  };
}

function intervalTimes(value: unknown): ScheduleSpec['nextAfter'] {
  const everyMs = values.lifetimeMs(value);
  return (now) => (Math.floor(now / everyMs) + 1) * everyMs;
}

function cronTimes(value: unknown, timezone: string, startMs: number): ScheduleSpec['nextAfter'] {
  // croner would treat a string with a colon as a single date.
  if (typeof value !== 'string' || value.includes(':'))
    throw expected("a cron expression such as '0 3 * * *'", value);
  const { Cron } = createRequire(import.meta.url)('croner') as typeof Croner;
  let cron: Croner.Cron;
  try {
    cron = new Cron(value, { timezone });
  } catch (error) {
    throw new Error(detailOf(error).replace(/^CronPattern: /, ''), { cause: error });
  }
  if (cron.nextRun(new Date(startMs)) === null) throw new Error(`${quote(value)} never comes`);
  return (now) => cron.nextRun(new Date(now))?.getTime() ?? Infinity;
}

function zoneName(value: unknown): string {
  try {
    if (typeof value === 'string')
      return new Intl.DateTimeFormat('en', { timeZone: value }).resolvedOptions().timeZone;
  } catch (error) {
    // An unknown zone gets the error below, which gives an example.
    if (!(error instanceof RangeError)) throw error;
  }
  throw expected("a time zone such as 'Europe/Berlin'", value);
}

/** `owner` is the user's `schedule` object, which the function gets as `this`. */
function entitySource(value: unknown, owner: object, clock: Clock): ScheduleSpec['entities'] {
  if (typeof value === 'function')
    return async (now) => collectEntities(await values.callable(value).call(owner, now), clock);
  if (!Array.isArray(value)) throw expected('an array, or a function of the time', value);
  const list = Array.from(value, entityBytes);
  return () => Promise.resolve(list);
}

async function collectEntities(returned: unknown, clock: Clock): Promise<string[]> {
  if (!isIterable(returned)) throw expected('an array or another iterable', returned);
  const list: string[] = [];
  for await (const entity of returned)
    if (list.push(entityBytes(entity, list.length)) % ENTITIES_PER_TURN === 0) await clock.nextTurn();
  return list;
}

/** Checks the entity at this position of the list, and returns it with one character per byte. */
function entityBytes(value: unknown, index: number): string {
  if (index === MAX_SCHEDULED_ENTITIES)
    throw new Error(`it has more than ${MAX_SCHEDULED_ENTITIES} entities`);
  const text = Number.isSafeInteger(value) ? String(value) : value;
  if (typeof text === 'string' && Buffer.byteLength(text) <= MAX_ENTITY_BYTES) return toByteText(text);
  throw expected(`entities that are whole numbers, or strings of up to ${MAX_ENTITY_BYTES} bytes`, value);
}
