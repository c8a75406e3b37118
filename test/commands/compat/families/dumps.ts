import { sealed } from '../../dump/samples.js';
import type { Recipe } from '../harness/inputs.js';

/** A string, a list, a set, a hash and a sorted set, and two payloads whose footers are refused. */
const PAYLOADS = [
  ...['00 c02a', '01 02 0161 0161', '02 02 0161 0162', '04 01 0161 0131', '03 02 0161 0132 0162 fe'].map(
    (body) => sealed(body),
  ),
  sealed('00 0161', 99),
  Buffer.from('not a payload'),
];

/** The bytes of a `DUMP` are each server's own choice, so it is compared only for a key that does not exist. */
export const dumps: Recipe[] = [
  [0.2, () => ['DUMP', 'no such key']],
  [
    3,
    (input) => [
      input.random.pick(['RESTORE', 'RESTORE-ASKING']),
      input.key(),
      input.random.pick([0, 0, 0, 4_000_000_000_000, -1, 'x']),
      input.random.pick(PAYLOADS),
      'ABSTTL',
      ...input.options(
        0.4,
        'REPLACE',
        ['IDLETIME', input.random.integer(-1, 9)],
        ['FREQ', input.random.integer(250, 256)],
      ),
    ],
  ],
  [0.3, (input) => ['RESTORE', input.key(), 1, PAYLOADS[0], 'ABSTTL', 'REPLACE']],
];
