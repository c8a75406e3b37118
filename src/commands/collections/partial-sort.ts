/*
 * Sorts only the start of an array, with the quicksort of Bentley and McIlroy ("Engineering a Sort Function", 1993).
 * That sort is not stable, and Redis uses it for a geo search with `COUNT`, and for `SORT` with `BY` and `LIMIT`. With
 * the same pivots and swaps, equal items come out in Redis's order, and so the same ones are within the limit.
 */

type Compare<Item> = (a: Item, b: Item) => number;

/** Shorter ranges are sorted by insertion. */
const MIN_PARTITIONED = 7;
/** Longer ranges take their pivot from nine samples instead of three. */
const MAX_THREE_SAMPLES = 40;

/** Puts the lowest `count` items first, in order. */
export function sortFirst<Item>(items: Item[], count: number, compare: Compare<Item>): void {
  const unsorted = [[0, items.length]];
  for (let range = unsorted.pop(); range !== undefined; range = unsorted.pop()) {
    const [from, to] = range;
    if (from >= count) continue;
    if (to - from < MIN_PARTITIONED) {
      sortByInsertion(items, from, to, compare);
      continue;
    }
    swap(items, from, pivotOf(items, from, to, compare));
    const { lower, higher } = partition(items, from, to, compare);
    unsorted.push([from, from + lower], [to - higher, to]);
  }
}

function sortByInsertion<Item>(items: Item[], from: number, to: number, compare: Compare<Item>): void {
  for (let next = from + 1; next < to; next++)
    for (let at = next; at > from && compare(items[at - 1], items[at]) > 0; at--) swap(items, at, at - 1);
}

function pivotOf<Item>(items: Item[], from: number, to: number, compare: Compare<Item>): number {
  const length = to - from;
  const [middle, last] = [from + (length >> 1), to - 1];
  const median = (a: number, b: number, c: number): number => {
    const [ab, bc, ac] = [
      compare(items[a], items[b]),
      compare(items[b], items[c]),
      compare(items[a], items[c]),
    ];
    if (ab < 0) return bc < 0 ? b : ac < 0 ? c : a;
    return bc > 0 ? b : ac < 0 ? a : c;
  };
  if (length === MIN_PARTITIONED) return middle;
  if (length <= MAX_THREE_SAMPLES) return median(from, middle, last);
  const gap = length >> 3;
  const around = (at: number): number => median(at - gap, at, at + gap);
  return median(around(from + gap), around(middle), around(last - gap));
}

/**
 * Partitions around the first item, and returns how many items are lower and higher. Items equal to the pivot gather at
 * both ends during the scan, and are then swapped into the middle.
 */
function partition<Item>(
  items: Item[],
  from: number,
  to: number,
  compare: Compare<Item>,
): { lower: number; higher: number } {
  const pivot = items[from];
  let [firstLower, left, right, lastHigher] = [from + 1, from + 1, to - 1, to - 1];
  for (;;) {
    for (let order; left <= right && (order = compare(items[left], pivot)) <= 0; left++)
      if (order === 0) swap(items, firstLower++, left);
    for (let order; left <= right && (order = compare(items[right], pivot)) >= 0; right--)
      if (order === 0) swap(items, right, lastHigher--);
    if (left > right) break;
    swap(items, left++, right--);
  }
  const [lower, higher] = [left - firstLower, lastHigher - right];
  const [movedLow, movedHigh] = [Math.min(firstLower - from, lower), Math.min(to - 1 - lastHigher, higher)];
  for (let nth = 0; nth < movedLow; nth++) swap(items, from + nth, left - movedLow + nth);
  for (let nth = 0; nth < movedHigh; nth++) swap(items, left + nth, to - movedHigh + nth);
  return { lower, higher };
}

function swap(items: unknown[], a: number, b: number): void {
  const item = items[a];
  items[a] = items[b];
  items[b] = item;
}
