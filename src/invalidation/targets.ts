/*
 * To invalidate a key is to `DEL` it. That never reaches an origin, and beside the record it voids a load or a lease
 * under way, a known absence, and all that derives from the key. Proxies keep those to themselves, so each is told.
 */
import { RowError } from '../import/row.js';
import { shown, shownKey } from '../input/shown.js';
import { Setback } from './patience.js';
import type { Target } from './target.js';
import type { Template } from './template.js';

/** The keys that some server has not acknowledged: each with a `RowError` if it never will, or else a `Setback`. */
export type Failures = ReadonlyMap<string, Error>;

export interface Truncation {
  readonly deleted: number;
  /** One of the keys that look like the template's, and were left since they have more parts. */
  readonly spared: string | null;
}

/** Where invalidations go. */
export interface Cache {
  delete(keys: readonly string[]): Promise<Failures>;
  /** Invalidates every key that a template can make. Throws a `RowError` or a `Setback`. */
  truncate(template: Template): Promise<Truncation>;
}

export class Targets implements Cache {
  constructor(private readonly targets: readonly Target[]) {}

  /** Throws a `Setback` if no server answers at all. */
  async delete(keys: readonly string[]): Promise<Failures> {
    const commands = keys.map((key) => ['DEL', key]);
    const outcomes = await Promise.allSettled(this.targets.map((target) => target.exchange(commands)));
    if (outcomes.every((outcome) => outcome.status === 'rejected')) throw outcomes[0].reason;

    const failures = new Map<string, Error>();
    const fail = (key: string, error: Error): void => {
      if (!(failures.get(key) instanceof Setback)) failures.set(key, error);
    };
    outcomes.forEach((outcome, server) => {
      keys.forEach((key, index) => {
        if (outcome.status === 'rejected') fail(key, outcome.reason as Setback);
        else if (outcome.value[index].isError) fail(key, this.targets[server].errorOf(outcome.value[index]));
      });
    });
    return failures;
  }

  async truncate(template: Template): Promise<Truncation> {
    const { sample, glob, text } = template;
    if (sample === null)
      throw new RowError(
        `the keys of ${shown(text)} cannot be told from others, as it begins with no table's prefix`,
      );
    for (const target of this.targets) await target.invalidateTableOf(sample);

    let deleted = 0;
    let spared: string | null = null;
    for (const target of this.targets) {
      for await (const keys of target.scan(glob)) {
        const own = keys.filter((key) => template.hasPartsOf(key));
        spared ??= keys.find((key) => !template.hasPartsOf(key)) ?? null;
        for (const [key, error] of await this.delete(own))
          throw error instanceof Setback ? error : new RowError(refusalText(key, error));
        deleted += own.length;
      }
    }
    return { deleted, spared };
  }
}

export function refusalText(key: string, { message }: Error): string {
  return `the key ${shownKey(key)} is refused by ${message}`;
}
