/* Compares the libraries of functions. They cannot be watched, so the source's are read before and after the target's. */
import { createHash } from 'node:crypto';
import { isUnknownCommand, mapOf } from '../../proxy/index.js';
import { EQUAL } from './keys.js';
import type { Verdict } from './rechecker.js';
import type { ReplicationLag } from './replication-lag.js';
import type { Side, Sides } from './side.js';

/** Returns a verdict for each library of either server, by its name. */
export async function compareLibraries(
  { source, target }: Sides,
  lag: ReplicationLag,
  tries: number,
): Promise<Map<string, Verdict>> {
  const verdicts = new Map<string, Verdict>();
  const isOpen = (name: string): boolean => (verdicts.get(name)?.outcome ?? 'unsettled') === 'unsettled';
  for (let attempt = 0; attempt < tries; attempt++) {
    const before = await digestsOf(source);
    await lag.catchUp(target, source);
    const onTarget = await digestsOf(target);
    await lag.catchUp(source, target);
    const after = await digestsOf(source);
    for (const name of new Set([...verdicts.keys(), ...before.keys(), ...onTarget.keys()]))
      if (isOpen(name)) verdicts.set(name, verdictOn(before.get(name), onTarget.get(name), after.get(name)));
    if (![...verdicts.keys()].some(isOpen)) break;
  }
  return verdicts;
}

function verdictOn(before?: string, onTarget?: string, after?: string): Verdict {
  if (onTarget === before || onTarget === after) return EQUAL;
  if (before !== after) return { outcome: 'unsettled', detail: 'it kept changing' };
  if (before === undefined) return { outcome: 'differs', detail: 'it is only on the target' };
  return {
    outcome: 'differs',
    detail: onTarget === undefined ? 'it is missing on the target' : 'its code differs',
  };
}

/** A digest of each library's code, by its name. */
async function digestsOf({ link }: Side): Promise<Map<string, string>> {
  const reply = await link.request('FUNCTION', 'LIST', 'WITHCODE');
  // Warmfront 0.1.0 has no functions.
  const libraries = isUnknownCommand(reply) ? [] : reply.items().map(mapOf);
  return new Map(
    libraries.map((library) => [
      library.get('library_name')?.text() ?? '',
      createHash('sha256')
        .update(library.get('library_code')?.text() ?? '', 'latin1')
        .digest('hex'),
    ]),
  );
}
