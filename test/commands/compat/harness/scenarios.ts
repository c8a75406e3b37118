import { setTimeout as sleep } from 'node:timers/promises';
import { BACKEND } from '../../../support/backend.js';
import type { Command } from '../../../support/client.js';
import { auditKeys, auditRandomFields, auditRandomKey, auditScan } from './audits.js';
import { COMMON_KINDS, LARGE_KINDS, TYPES } from './kinds.js';
import { dependentSteps, tide } from './large-collections.js';
import { randomMembers, randomPops } from './random-members.js';
import { MEMORY_BYTES, type Scenario, type Session } from './session.js';
import { sorting } from './sorting.js';
import { handleWhole } from './whole-keys.js';

const BRIEF_LIFETIME_MS = 30;

async function oneAtATime(session: Session): Promise<void> {
  for (const command of session.commands(5, 15)) await session.main.send([command]);
}

async function deepPipeline(session: Session): Promise<void> {
  await session.main.send(session.commands(20, 300));
}

/** So that no command is left to chance, however short the run. */
async function everyRecipe(session: Session): Promise<void> {
  await session.spill(1);
  for (let round = 0; round < 6; round++) await session.main.send(session.oneOfEach());
}

/** Later commands depend on earlier ones while the keys are still on their way from disk. */
async function crowdedPipeline(session: Session): Promise<void> {
  const { input } = session;
  await session.main.send(session.commandsOn([input.key(), input.key(), input.key()], 10, 40));
}

async function transaction(session: Session): Promise<void> {
  const { input, main, other } = session;
  const { random } = input;
  const keys = input.together(() => [input.key(), input.key()]);
  const sometimes = (probability: number, ...commands: Command[]): Command[] =>
    random.chance(probability) ? commands : [];
  const misfit = random.pick<Command>([
    ['NOSUCH', 1],
    ['GET'],
    // A proxy refuses these two itself, as Redis does. Valkey also aborts the transaction.
    ...(BACKEND === 'valkey' ? [] : [['MULTI'], ['WATCH', keys[0]]]),
    ['UNWATCH'],
    ['PING'],
  ]);
  const survey = random.pick<Command>([['KEYS', input.pattern()], ['SCAN', 0], ['RANDOMKEY'], ['DBSIZE']]);
  const stages = input.together(
    (): Command[][] => [
      [...sometimes(0.6, ['WATCH', ...keys]), ...sometimes(0.1, ...session.commandsOn(keys, 1, 2))],
      [...sometimes(0.1, ...session.ballast(MEMORY_BYTES)), ...sometimes(0.05, ['UNWATCH']), ['MULTI']],
      [
        ...session.commandsOn(keys, 0, 6),
        ...sometimes(input.isForPool ? 0.03 : 0.15, survey),
        ...sometimes(0.1, misfit),
        ...session.commands(0, 6),
      ],
      [[random.chance(0.9) ? 'EXEC' : 'DISCARD']],
    ],
    keys[0],
  );
  if (random.chance(0.3)) {
    await main.send(stages.flat());
    return;
  }
  for (const stage of stages) {
    await main.send(stage);
    if (random.chance(0.4)) await other.send(session.commandsOn(keys, 1, 2));
  }
}

/** So that even a short run has some that commit, abort and are refused. */
async function manyTransactions(session: Session): Promise<void> {
  for (let round = 0; round < 16; round++) await transaction(session);
}

function hashEdits({ input }: Session, key: Buffer, target: Buffer): Command[] {
  return [
    ['HSET', key, input.field(), 'after'],
    ['HDEL', target, 'f1'],
  ];
}

/** Takes a hash across the sizes at which it is split, 512 fields and 64 KB, in both directions. */
async function wideHash(session: Session): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const [key, target] = input.together(() => random.shuffle(input.allowed(input.keys.wide)));
  const [width, valueBytes] = random.pick([
    [512, 20],
    [513, 20],
    [3000, 40],
    [30, 5000],
  ]);
  const fill = (from: number, to: number): Command => [
    'HSET',
    key,
    ...session.fields(from, to, () => input.bytes(0, valueBytes)),
  ];
  if (random.chance(0.6) || (await main.reference.call('TYPE', key)) !== 'hash')
    await main.send([['DEL', key]]);
  await main.send([fill(0, width - 2), fill(width - 2, width - 1), fill(width - 1, width)]);
  await auditKeys(main, [key]);
  await auditScan(main, ['HSCAN', key], ['COUNT', 200, ...input.options(0.3, ['MATCH', input.pattern()])]);
  await auditRandomFields(main, key, random.pick([5, -700, 400, 5000]));
  if (random.chance(0.3)) {
    const doomed = Array.from({ length: width - random.pick([0, 3]) }, (_, index) => `f${index}`);
    await main.send([['HDEL', key, ...doomed]]);
  }
  await handleWhole(session, key, target, hashEdits(session, key, target));
}

async function oversizeValue(session: Session): Promise<void> {
  const { input, main } = session;
  const [key, target] = input.together(() => [input.key(), input.key()]);
  const write = input.random.pick<Command>([
    ['SET', key, input.oversize()],
    ['APPEND', key, input.oversize()],
    ['SETRANGE', key, MEMORY_BYTES, 'end'],
    ['HSET', key, input.field(), input.oversize()],
    ['MSET', key, input.oversize(), target, input.oversize()],
  ]);
  await main.send([['DEL', key], write, ...session.commandsOn([key], 1, 3)]);
  await handleWhole(session, key, target, hashEdits(session, key, target));
  await main.send([['DEL', key, target]]);
}

/** Lets keys expire, in memory or on disk. Nothing reads them until both servers must call them gone. */
async function lapse(session: Session): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const keys = [...COMMON_KINDS, random.pick(LARGE_KINDS)].map((kind) => input.key(kind));
  const distinct = keys.filter((key, index) => keys.indexOf(key) === index);
  const endings = distinct.map((key): Command =>
    random.chance(0.8)
      ? ['PEXPIRE', key, random.integer(1, BRIEF_LIFETIME_MS)]
      : [
          'SET',
          key,
          'brief',
          ...random.pick([
            ['PX', 1],
            ['EXAT', 1],
          ]),
        ],
  );
  await main.send(endings);
  // Ballast must not revive an ending key: whether it was still there is up to the clock.
  const ballast = session.ballast(random.pick([0, MEMORY_BYTES]));
  await Promise.all([
    main.send(ballast.filter(([, key]) => !keys.includes(key as Buffer))),
    sleep(BRIEF_LIFETIME_MS + 5),
  ]);
  // Redis counts and measures an expired key until it happens to reclaim it.
  const probes = session.commandsOn(keys, 4, 8).filter(([name]) => name !== 'DBSIZE' && name !== 'MEMORY');
  await main.send([...probes, ['EXISTS', ...keys], ['DBSIZE']]);
}

async function audit(session: Session): Promise<void> {
  const { input, main } = session;
  await auditKeys(
    main,
    input.repeat(5, () => input.key('hash')),
  );
  await auditRandomFields(main, input.key('hash'), input.random.integer(-20, 20));
  await auditRandomKey(main);
}

async function wholeScan({ input, main }: Session): Promise<void> {
  const type = input.random.pick([...TYPES, 'HASH', 'stream']);
  await auditScan(
    main,
    ['SCAN'],
    [
      'COUNT',
      input.random.integer(100, 2000),
      ...input.options(0.6, ['MATCH', input.pattern()], ['TYPE', type]),
    ],
  );
}

export const SCENARIOS: readonly Scenario[] = [
  [0, everyRecipe],
  [0, manyTransactions],
  [15, oneAtATime],
  [15, deepPipeline],
  [15, crowdedPipeline],
  [30, transaction],
  [6, wideHash],
  [2, oversizeValue],
  [4, lapse],
  [6, audit],
  [2, wholeScan],
  [9, tide],
  [15, dependentSteps],
  [5, randomMembers],
  [5, randomPops],
  [8, sorting],
];
