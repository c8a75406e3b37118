/* Opens the stream, the group and the consumer that a command's arguments name. */
import { ReplyError } from '../../base/index.js';
import {
  type Consumer,
  type Group,
  type Key,
  MAX_STREAM_NAME_BYTES,
  STREAM,
  Stream,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { kindOf } from '../collections/opening.js';
import { echoedArgument } from '../errors.js';
import { newNameArgument } from './arguments.js';

/** An absent key opens as an empty stream. It uses the result of `call.key`, so ask for no other key until `commit`. */
export function streamAt(call: Call, index: number): Stream {
  return streamOf(call, call.key(index));
}

export function streamOf(call: Call, key: Key): Stream {
  return new Stream(call.keyspace, key, kindOf(call, key, STREAM), call.claim);
}

export function existingStreamAt(call: Call, index: number): Stream {
  const stream = streamAt(call, index);
  if (!stream.exists) throw new ReplyError('ERR no such key');
  return stream;
}

function quoted({ request }: Call, index: number): string {
  return `'${echoedArgument(request, index, MAX_STREAM_NAME_BYTES)}'`;
}

/** The group that the argument at `groupAt` names. The key at `keyAt` may be absent. `where` ends the error message. */
export function groupAt(call: Call, stream: Stream, keyAt = 1, groupAt = 2, where = ''): Group {
  const group = stream.groups.find(call.argument(groupAt));
  if (group !== null) return group;
  throw new ReplyError(
    `NOGROUP No such key ${quoted(call, keyAt)} or consumer group ${quoted(call, groupAt)}${where}`,
  );
}

/** Like `groupAt`, for a subcommand of `XGROUP` or `XINFO`, which has found that the key exists. */
export function subcommandGroup(call: Call, stream: Stream): Group {
  const group = stream.groups.find(call.argument(3));
  if (group !== null) return group;
  throw new ReplyError(`NOGROUP No such consumer group ${quoted(call, 3)} for key name ${quoted(call, 2)}`);
}

/** Creates a consumer of the group, which belongs to the key at `keyAt`. */
export function createConsumer(call: Call, group: Group, keyAt: number, nameAt: number): Consumer {
  const consumer = group.createConsumer(newNameArgument(call, nameAt), call.keyspace.now);
  call.events.add(keyAt, 'xgroup-createconsumer');
  return consumer;
}

/** Finds or creates a consumer, and marks it as seen now. The caller must save it. */
export function consumerAt(call: Call, group: Group, keyAt: number, nameAt: number): Consumer {
  const consumer = group.findConsumer(call.argument(nameAt)) ?? createConsumer(call, group, keyAt, nameAt);
  consumer.seenAt = call.keyspace.now;
  return consumer;
}
