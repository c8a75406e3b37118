/* The last lines of `warmfront compare`, and its exit code. */
import { formatCount, formatQuantity } from '../../base/index.js';
import type { Comparer, Tally } from '../../tools/index.js';

export const ExitCode = { Equal: 0, Differs: 1, Failed: 2, Unverified: 3 } as const;

type Tallies = Comparer['tallies'];

export function exitCodeOf(tallies: Tallies): number {
  const all = Object.values(tallies);
  if (all.some(({ differs }) => differs > 0)) return ExitCode.Differs;
  return all.some(({ unsettled, unsupported }) => unsettled + unsupported > 0)
    ? ExitCode.Unverified
    : ExitCode.Equal;
}

export function summaryLines(tallies: Tallies, elapsedMs: number): string[] {
  const { key, library } = tallies;
  const libraries =
    totalOf(library) === 0
      ? []
      : [`${formatQuantity(totalOf(library), 'library', 'libraries')} of functions: ${outcomesOf(library)}.`];
  const keys = `Compared ${formatQuantity(totalOf(key), 'key')} in ${formatCount(elapsedMs / 1000, 1)} s`;
  return [
    totalOf(key) === 0 ? `${keys}.` : `${keys}: ${outcomesOf(key)}.`,
    ...libraries,
    conclusionOf(tallies),
  ];
}

function conclusionOf(tallies: Tallies): string {
  const code = exitCodeOf(tallies);
  if (code === ExitCode.Equal) return 'The target equals the source.';
  if (code === ExitCode.Differs) return 'The target differs from the source.';
  const advice =
    tallies.key.unsettled > 0
      ? ' To verify the keys that kept changing, pause the writers and compare again.'
      : '';
  return `No difference was found, but not everything was verified.${advice}`;
}

function totalOf(tally: Tally): number {
  return Object.values(tally).reduce((sum, count) => sum + count, 0);
}

function outcomesOf({ equal, differs, unsettled, unsupported, cached }: Tally): string {
  const counts = [
    [equal, 'equal'],
    [differs, 'different'],
    [unsettled, 'never held still'],
    [unsupported, 'of a type that cannot be compared'],
    [cached, 'left out as cached'],
  ] as const;
  return counts.flatMap(([count, label]) => (count === 0 ? [] : `${formatCount(count)} ${label}`)).join(', ');
}
