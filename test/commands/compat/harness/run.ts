import assert from 'node:assert/strict';
import { Random, type Command } from '../../../support/client.js';
import { nameOf } from './agree.js';
import { auditKeyspace } from './audits.js';
import { COLLECTIONS } from './collections.js';
import { Inputs, type Recipe } from './inputs.js';
import { firstMembers, someMembers } from './members.js';
import { Session, type Scenario } from './session.js';
import { Mismatch, show, toText, Twin, type Endpoints, type Protocol } from './twin.js';

export interface Plan extends Endpoints {
  seed: number;
  /** How many scenarios to play: each once, and the rest by their weights. */
  steps: number;
  protocol: Protocol;
  recipes: readonly Recipe[];
  scenarios: readonly Scenario[];
  /** Played once each, in order and evenly spread among the steps. */
  events?: readonly ((session: Session) => Promise<unknown>)[];
}

export interface Outcome {
  commands: number;
  /** The commands that Redis ran at least once without an error. */
  succeeded: Set<string>;
}

const HISTORY_LINES = 40;
const EVERY_KEY = /^(FLUSH|MULTI|EXEC|DISCARD|UNWATCH)/;

/**
 * Sends the same seeded commands to two empty servers and compares every reply, then every key.
 * Throws at the first difference, since the two keyspaces part ways from there.
 */
export async function runDifferential(plan: Plan): Promise<Outcome> {
  const twins = [await Twin.connect(plan, plan.protocol), await Twin.connect(plan, plan.protocol)];
  const input = new Inputs(new Random(plan.seed), plan.sharding?.tags);
  const session = new Session(input, plan.recipes, twins[0], twins[1]);
  const { events = [] } = plan;
  const history: Sent[] = [];
  const succeeded = new Set<string>();
  assert.ok(plan.steps >= plan.scenarios.length, 'too few steps to play each scenario');
  const plays = input.random.shuffle(
    Array.from(
      { length: plan.steps },
      (_, step) => plan.scenarios[step]?.[1] ?? input.weighted(plan.scenarios),
    ),
  );
  twins.forEach((twin, connection) => {
    twin.observe = (command, expected) => {
      history.push({ connection, command });
      if (expected.type !== 'error') succeeded.add(nameOf(command));
    };
  });

  try {
    await populate(session);
    for (const [step, play] of plays.entries()) {
      if (step === Math.floor(plan.steps / 3)) await flush(session);
      for (const [index, event] of events.entries())
        if (step === Math.floor((plan.steps * (index + 1)) / (events.length + 1))) await event(session);
      await play(session);
    }
    await retryUnproven(session, succeeded);
    await auditKeyspace(session.main);
  } catch (error) {
    const trail = error instanceof Mismatch ? explain(error.command, history) : history.slice(-5).map(format);
    const heading = `Seed ${plan.seed}, ${plan.steps} steps, RESP${plan.protocol}, command ${history.length}`;
    const [summary, ...replies] = (error as Error).message.split('\n');
    // The test runner prints an error's own properties, but flattens its message to one line.
    throw Object.assign(
      new Error(`${heading}: ${summary}`, error instanceof Mismatch ? {} : { cause: error }),
      {
        transcript: [...trail, ...replies].join('\n'),
      },
    );
  } finally {
    await Promise.all(twins.map((twin) => twin.close()));
  }
  return { commands: history.length, succeeded };
}

/** Gives four keys in five a value: about 4 MB in all, or 2 MB for a pool. */
export async function populate(session: Session): Promise<void> {
  const { input } = session;
  const { random, keys } = input;
  const hash = (key: Buffer, width: number): Command => [
    'HSET',
    key,
    ...session.fields(0, width, () => input.shortValue()),
  ];
  const writes: Command[] = [
    ...keys.text.map((key) => ['SET', key, random.chance(0.3) ? input.value() : input.bytes(4000, 10_000)]),
    ...keys.number.map((key) => ['SET', key, input.integer()]),
    ...keys.hash.map((key) => hash(key, random.integer(1, 24))),
    ...keys.wide.map((key) => hash(key, random.integer(400, input.isForPool ? 600 : 1200))),
    ...COLLECTIONS.flatMap(({ small, large, add }) => [
      ...keys[small].map((key) => add(input, key, someMembers(input, 24))),
      ...keys[large].map((key) =>
        add(input, key, firstMembers(random.integer(300, input.isForPool ? 400 : 1500))),
      ),
    ]),
    ...input.lexicons.map((key, index) => [
      'ZADD',
      key,
      ...firstMembers(index < 2 ? 1000 : 20).flatMap((member) => [0, member]),
    ]),
  ];
  await session.main.send(random.shuffle(writes.filter(() => random.chance(0.8))));
}

/** In a short run, some command may have met only wrong types, bad arguments or keys on several backends. */
async function retryUnproven(session: Session, succeeded: ReadonlySet<string>): Promise<void> {
  for (let round = 0; round < 30; round++) {
    const commands = session.oneOfEach().filter((command) => !succeeded.has(nameOf(command)));
    if (commands.length === 0) return;
    await session.main.send(commands);
  }
}

/** Empties the keyspace amid other commands, checks that nothing comes back, and fills it again. */
async function flush(session: Session): Promise<void> {
  const { input, main } = session;
  const command = [
    input.random.pick(['FLUSHALL', 'FLUSHDB']),
    ...input.options(0.5, input.random.pick(['SYNC', 'ASYNC'])),
  ];
  const keys = [input.key('text'), input.key('hash'), input.key('wide')];
  const amid = [
    ['COPY', keys[2], keys[0], 'REPLACE'],
    command,
    ['MGET', ...keys],
    ['HSET', keys[2], 'f1', 1],
    ['KEYS', '*'],
  ];
  const core = input.random.chance(0.5) ? [['MULTI'], ...amid, ['EXEC']] : amid;
  await auditKeyspace(main);
  await main.send([...session.commands(50, 50), ...core, ...session.commands(50, 50)]);
  await auditKeyspace(main);
  await populate(session);
}

interface Sent {
  connection: number;
  command: Command;
}

function format({ connection, command }: Sent): string {
  return `  ${connection + 1}> ${show(command)}`;
}

/** The latest commands that name a key of the failed one, with the transactions around them. */
function explain(failed: Command, history: readonly Sent[]): string[] {
  // An aborted or wrongly run EXEC is explained by the keys that it watched.
  const culprit =
    nameOf(failed) === 'EXEC'
      ? history.findLast(({ command }) => nameOf(command) === 'WATCH')?.command
      : failed;
  const keys = new Set(
    culprit?.filter((argument, index) => index === 1 || Buffer.isBuffer(argument)).map(toText),
  );
  const touches = ({ command }: Sent): boolean =>
    command.some(
      (argument, index) =>
        (index === 1 || (Buffer.isBuffer(argument) && argument.length > 0)) && keys.has(toText(argument)),
    );

  const trail: Sent[] = [];
  for (const sent of history) {
    if (!touches(sent) && !EVERY_KEY.test(nameOf(sent.command))) continue;
    const isEmptyTransaction =
      /^(EXEC|DISCARD)$/.test(nameOf(sent.command)) && trail.at(-1)?.command[0] === 'MULTI';
    if (isEmptyTransaction) trail.pop();
    else trail.push(sent);
  }
  return trail.slice(-HISTORY_LINES).map(format);
}
