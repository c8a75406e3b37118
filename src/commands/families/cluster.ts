import { ReplyError, type ReplyValue, Status } from '../../base/index.js';
import { SLOT_COUNT, slotOf } from '../../proxy/index.js';
import type { Call } from '../call.js';
import {
  checkEmulation,
  INFO_TEXT,
  type ClusterNode,
  nodeOf,
  nodesTextOf,
  shardsOf,
  slotsOf,
} from '../cluster/node.js';
import { type CommandFamily, type CommandRow, replying } from '../command.js';
import { echoedArgument } from '../errors.js';
import { listingOf, type ListingPlan, readable } from '../helpers/listings.js';
import { container } from '../helpers/subcommand-help.js';
import { namesInPool } from '../routing/listings.js';
import { type Answer, answering } from '../routing/route.js';

function query(
  name: string,
  summary: string,
  replyOf: (node: ClusterNode, call: Call) => ReplyValue,
): CommandRow {
  return {
    name,
    arity: 2,
    flags: [],
    syntax: '',
    summary,
    run: replying((call, host) => replyOf(nodeOf(call, host), call)),
  };
}

function textQuery(name: string, summary: string, textOf: (node: ClusterNode) => string): CommandRow {
  return {
    name,
    arity: 2,
    flags: [],
    syntax: '',
    summary,
    run: (call, host): void => {
      call.reply.verbatim(textOf(nodeOf(call, host)));
    },
  };
}

function replicasOf({ id }: ClusterNode, { request }: Call): ReplyValue {
  const wanted = echoedArgument(request, 2);
  if (wanted !== id) throw new ReplyError(`ERR Unknown node ${wanted}`);
  return [];
}

const REPLICAS: CommandRow = {
  ...query('replicas', "Returns the node's replicas, which are none.", replicasOf),
  arity: 3,
  flags: ['admin'],
  syntax: 'node-id',
};

/** The slot that a `COUNTKEYSINSLOT` or `GETKEYSINSLOT` names, and the most keys that it wants. */
function slotArguments(call: Call): { slot: number; limit: number } {
  checkEmulation(call);
  const hasLimit = call.request.count === 4;
  const slot = call.integer(2);
  const limit = hasLimit ? call.integer(3) : Infinity;
  if (slot < 0 || slot >= SLOT_COUNT || limit < 0)
    throw new ReplyError(hasLimit ? 'ERR Invalid slot or number of keys' : 'ERR Invalid slot');
  return { slot, limit };
}

const planSlot: ListingPlan = (call) => {
  const { slot } = slotArguments(call);
  const range = call.keyspace.rangeOf(call.session.database);
  return { range, filter: { key: readable(call, (key) => slotOf(key) === slot) } };
};

/** Keys are not indexed by slot, so these commands read the name of every key, as `KEYS` does. */
function slotListing(
  signature: Pick<CommandRow, 'name' | 'arity' | 'syntax' | 'summary'>,
  replyOf: (keys: string[]) => ReplyValue,
): CommandRow {
  return {
    ...signature,
    flags: [],
    needs: (call): boolean => listingOf(call, planSlot).isComplete,
    run: replying((call) =>
      replyOf(listingOf(call, planSlot).keys(call.keyspace.now).slice(0, slotArguments(call).limit)),
    ),
    route: {
      run: async (call, pool, host): Promise<Answer> => {
        const { slot, limit } = slotArguments(call);
        const keys = await namesInPool(
          pool,
          host,
          [],
          readable(call, (key) => slotOf(key) === slot),
        );
        return answering(replyOf(keys.slice(0, limit)));
      },
    },
  };
}

/** The subcommands of Redis and Valkey that administer a cluster, with their arities. */
const ADMINISTRATION = {
  addslots: -3,
  addslotsrange: -4,
  bumpepoch: 2,
  cancelslotmigrations: 2,
  'count-failure-reports': 3,
  delslots: -3,
  delslotsrange: -4,
  failover: -2,
  flushslot: -3,
  flushslots: 2,
  forget: 3,
  getslotmigrations: 2,
  meet: -4,
  migrateslots: -4,
  migration: -4,
  replicate: 3,
  saveconfig: 2,
  'set-config-epoch': 3,
  setslot: -4,
  syncslots: -3,
};

/** A standalone Redis knows these subcommands too, and tools tell it from a cluster by the error that they get. */
function refused(name: string, arity: number, flags: CommandRow['flags'] = ['admin']): CommandRow {
  return {
    name,
    arity,
    flags,
    syntax: arity === 2 ? '' : '[argument...]',
    summary: 'Always gets an error, because it needs a real cluster.',
    run: (call): void => {
      checkEmulation(call);
      throw new ReplyError(
        `ERR '${call.command.fullName}' needs a real cluster, and cluster-emulation only describes one`,
      );
    },
  };
}

/** With one node there is no replica to read from and no slot on the move, so these have nothing to change. */
function routingHint(name: string, summary: string): CommandRow {
  return {
    ...query(name, summary, () => new Status('OK')),
    arity: 1,
    flags: ['fast'],
    categories: ['connection'],
  };
}

/** As in Valkey, these also serve a client that follows a replica's redirections, with no cluster. */
function readMode(name: string, readsFromReplicas: boolean, summary: string): CommandRow {
  return {
    ...routingHint(name, summary),
    run: (call): void => {
      if (!call.session.followsRedirects) checkEmulation(call);
      call.session.readsFromReplicas = readsFromReplicas;
      call.reply.ok();
    },
  };
}

/** What a cluster client asks of a node. These commands need `cluster-emulation`; see cluster/node.ts. */
export const cluster: CommandFamily = {
  group: 'cluster',
  rows: [
    container(
      'cluster',
      'Describes this server as a cluster of one node, if `cluster-emulation` is on.',
      [
        query('slots', 'Returns the one range of slots, with the address of its node.', slotsOf),
        query('shards', 'Returns the one shard, with its slots and its node.', shardsOf),
        textQuery('nodes', 'Describes the one node.', nodesTextOf),
        textQuery('info', "Returns the cluster's state.", () => INFO_TEXT),
        query('myid', "Returns the node's id.", ({ id }) => id),
        query('myshardid', "Returns the shard's id.", ({ shardId }) => shardId),
        query('links', 'Returns the links to other nodes, which are none.', () => []),
        REPLICAS,
        { ...REPLICAS, name: 'slaves', summary: 'An older name of `CLUSTER REPLICAS`.' },
        {
          ...query('keyslot', "Returns a key's slot.", (_, call) => slotOf(call.argument(2))),
          arity: 3,
          syntax: 'key',
        },
        slotListing(
          {
            name: 'countkeysinslot',
            arity: 3,
            syntax: 'slot',
            summary: 'Counts the keys of a slot. It takes as long as `KEYS`.',
          },
          (keys) => keys.length,
        ),
        slotListing(
          {
            name: 'getkeysinslot',
            arity: 4,
            syntax: 'slot count',
            summary: 'Returns keys of a slot. It takes as long as `KEYS`.',
          },
          (keys) => keys,
        ),
        ...Object.entries(ADMINISTRATION).map(([name, arity]) => refused(name, arity)),
        refused('reset', -2, ['admin', 'noscript']),
        refused('slot-stats', -4, []),
      ],
      checkEmulation,
    ),
    readMode('readonly', true, 'Lets a client that has sent `CLIENT CAPA redirect` read from a replica.'),
    readMode('readwrite', false, 'Undoes `READONLY`.'),
    routingHint('asking', 'Says that the client follows an `ASK` redirection. It changes nothing.'),
  ],
};
