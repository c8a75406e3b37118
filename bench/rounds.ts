/**
 * Plays each side once in each round, and returns the results by side. The order is reversed from one round to the
 * next, so that drift in the machine falls on all sides alike.
 */
export async function interleave<Side, Result>(
  sides: readonly Side[],
  rounds: number,
  play: (side: Side, round: number) => Promise<Result>,
): Promise<Result[][]> {
  const players = sides.map((side) => ({ side, results: [] as Result[] }));
  for (let round = 0; round < rounds; round++) {
    for (const { side, results } of round % 2 === 0 ? players : players.toReversed())
      results.push(await play(side, round));
  }
  return players.map(({ results }) => results);
}

export async function secondsFor(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return (performance.now() - startMs) / 1000;
}
