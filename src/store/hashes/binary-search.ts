/** Of `count` numbers that never fall, and of which the first is at most `limit`: the index of the last that is. */
export function lastAtMost(count: number, numberAt: (index: number) => number, limit: number): number {
  let low = 0;
  for (let high = count - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (numberAt(middle) <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}
