import type { Topic } from '../declaration.js';
import { bytes, GB, integer, MAX_INT32, MB } from '../number-types.js';
import { yesNo } from '../text-types.js';

export const SCRIPTS = {
  scripts: {
    type: yesNo,
    default: 'yes',
    doc: 'Whether clients may use [scripts](../guides/scripts.md). `no` refuses `EVAL`, `FUNCTION` and their families.',
  },
  'busy-reply-threshold': {
    type: integer(0, MAX_INT32),
    default: '5000',
    changeable: true,
    alias: 'lua-time-limit',
    doc: 'Milliseconds that a script runs before other clients get `BUSY`, and it can be killed, or 0 for never. Also called `lua-time-limit`.',
  },
  'script-memory-limit': {
    type: bytes(16 * MB, GB),
    default: '256mb',
    changeable: true,
    doc: 'The most memory for the Lua interpreter of scripts, and again for that of functions. It is not part of `maxmemory`.',
  },
} as const satisfies Topic;
