import { bytesOfNames, type DataSet, PIPELINE } from '../data-sets.js';
import { VALKEY_WITH_AOF } from '../servers/server.js';
import { type Command, CONNECTIONS, type Traffic } from '../traffic.js';
import { MEMBER } from './collections.js';
import { type Group, residentBeside } from './workload.js';

const QUEUED_JOBS = 100;
/** Far fewer than there are connections, so that most of them are always waiting. */
const TOKENS = 10;
const PUSH: Command = ['RPUSH', 'list', MEMBER];
const POP: Command = ['BLPOP', 'list', '0'];

function listOf(ids: number): DataSet {
  return { command: PUSH, ids, pipeline: PIPELINE, bytes: bytesOfNames(MEMBER, ids) };
}

export function blockingGroup(): Group {
  const busy: Traffic = { command: PUSH, removal: POP, ids: QUEUED_JOBS, pipeline: PIPELINE };
  const waiting: Traffic = { command: POP, release: PUSH, ids: TOKENS, pipeline: 1 };
  return {
    name: 'blocking',
    title: 'Blocking pops',
    introduction:
      'Half of the requests are `RPUSH`, and half are `BLPOP` of the same list. In the second row, ' +
      `${CONNECTIONS} connections pass ${TOKENS} elements round. Both servers sync their log each second.`,
    workloads: [
      {
        name: 'blpop',
        description: '`BLPOP` that finds an element',
        access: 'write',
        ...residentBeside(VALKEY_WITH_AOF, listOf(QUEUED_JOBS), busy),
        aim: 0.5,
      },
      {
        name: 'blpop-waiting',
        description: '`BLPOP` that waits, no pipeline',
        access: 'write',
        ...residentBeside(VALKEY_WITH_AOF, listOf(TOKENS), waiting),
        aim: 0.5,
      },
    ],
  };
}
