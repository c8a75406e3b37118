import { setTimeout as sleep } from 'node:timers/promises';
import type { Test } from 'tap';
import type { Command } from '../../../support/client.js';
import { hasChangedSince70 } from './specified.js';
import { Mismatch, show, Twin, type Endpoints, type Protocol } from './twin.js';

/**
 * Commands for fresh connections, on the keys `a`, `b` and `c`. In the text form, semicolons part the
 * commands, `""` is an empty argument, `other` sends a command on a second connection, and `pause`
 * outlasts a lifetime of 300 ms.
 */
export type Script = string | readonly Command[];

const PAUSE_MS = 320;

/** One assertion for each group: the list of its scripts that the servers answer differently is empty. */
export async function compareScripts(
  t: Test,
  endpoints: Endpoints,
  protocol: Protocol,
  groups: Record<string, readonly Script[]>,
): Promise<void> {
  for (const [group, scripts] of Object.entries(groups)) {
    const differences: string[] = [];
    for (const script of scripts) {
      await play(endpoints, protocol, script).catch((error: Error) => {
        const source = typeof script === 'string' ? script : script.map(show).join('; ');
        differences.push(`${source}\n  ${error instanceof Mismatch ? 'at' : 'failed:'} ${error.message}`);
      });
    }
    t.equal(differences.join('\n'), '', `${group}, RESP${protocol}`);
  }
}

export function words(line: string): string[] {
  return line
    .trim()
    .split(/ +/)
    .map((word) => (word === '""' ? '' : word));
}

export const twoOf = (options: string[]) =>
  options.flatMap((first) => ['', ...options].map((second) => `${first} ${second}`));

/** The command cut short at every length, and with one argument too many. */
export const wrongLengths = (line: string): Command[] =>
  words(`${line} junk`)
    .map((_, index, all) => all.slice(0, index + 1))
    .filter((command) => !hasChangedSince70(command));

async function play(endpoints: Endpoints, protocol: Protocol, script: Script): Promise<void> {
  const main = await Twin.connect(endpoints, protocol);
  let other: Twin | undefined;
  let pipeline: Command[] = [['DEL', 'a', 'b', 'c']];
  try {
    for (const command of typeof script === 'string' ? script.split(';').map(words) : script) {
      if (command[0] !== 'other' && command[0] !== 'pause') {
        pipeline.push(command);
        continue;
      }
      await main.send(pipeline);
      pipeline = [];
      if (command[0] === 'pause') await sleep(PAUSE_MS);
      else await (other ??= await Twin.connect(endpoints, protocol)).send([command.slice(1)]);
    }
    await main.send(pipeline);
  } finally {
    await Promise.all([main.close(), other?.close()]);
  }
}
