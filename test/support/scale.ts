// How long the seeded tests run, and on which seeds. `make fuzz` runs every test file that imports this module.

function setting(name: string, least: number): number {
  const text = process.env[name] || String(least);
  if (!/^\d{1,9}$/.test(text) || Number(text) < least)
    throw new Error(`${name} must be a whole number from ${least} to 999999999, not '${text}'`);
  return Number(text);
}

/** What a seeded test multiplies its steps or rounds by. */
export const SCALE = setting('TEST_SCALE', 1);
const SHIFT = setting('TEST_SEED', 0);

/** The seed to use in place of a test's usual one. */
export const seedOf = (usual: number): number => usual + SHIFT;

/** The parameters of a fast-check property. */
export const propertyRuns = (usualSeed: number, usualRuns: number) => ({
  seed: seedOf(usualSeed),
  numRuns: usualRuns * SCALE,
});
