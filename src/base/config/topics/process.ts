import type { Topic } from '../declaration.js';
import { seconds } from '../number-types.js';
import { oneOf, optionalPath } from '../text-types.js';

export const PROCESS = {
  'shutdown-timeout': {
    type: seconds(0),
    default: '10',
    changeable: true,
    doc: 'Seconds that a shutdown waits for clients to drain.',
  },
  loglevel: {
    type: oneOf('debug', 'verbose', 'notice', 'warning'),
    default: 'notice',
    changeable: true,
    doc: 'The least important messages that are logged.',
  },
  logfile: {
    type: optionalPath,
    doc: 'The file to log to, in place of standard output.',
  },
} as const satisfies Topic;
