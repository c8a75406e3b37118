/* `XGROUP`, which manages a stream's consumer groups and their consumers. */
import { ReplyError } from '../../base/index.js';
import type { Stream, StreamId } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { wrongSubcommandArity } from '../errors.js';
import { container } from '../helpers/subcommand-help.js';
import type { KeyPositions } from '../row.js';
import { boundArgument, idArgument, isSymbol, newNameArgument } from '../streams/arguments.js';
import { createConsumer, streamAt, subcommandGroup } from '../streams/opening.js';

const KEY: KeyPositions = { first: 2, last: 2, step: 1 };
const OPTIONS_AT = 5;

interface GroupOptions {
  readonly mayCreateStream: boolean;
  readonly entriesRead: bigint | null;
}

function optionsOf(call: Call, { allowsMkstream }: { allowsMkstream: boolean }): GroupOptions {
  const { request } = call;
  let mayCreateStream = false;
  let entriesRead = -1n;
  for (let index = OPTIONS_AT; index < request.count; index++) {
    if (allowsMkstream && request.is(index, 'mkstream')) {
      mayCreateStream = true;
    } else if (request.is(index, 'entriesread') && index + 1 < request.count) {
      entriesRead = BigInt(call.int64(++index));
      if (entriesRead < -1n) throw new ReplyError('ERR value for ENTRIESREAD must be positive or -1');
    } else {
      throw wrongSubcommandArity(request);
    }
  }
  return { mayCreateStream, entriesRead: entriesRead < 0n ? null : entriesRead };
}

function open(call: Call, mayCreateStream = false): Stream {
  const stream = streamAt(call, 2);
  if (stream.exists || mayCreateStream) return stream;
  throw new ReplyError(
    'ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.',
  );
}

/** The group's new last id: `$`, or an id that `parse` reads. */
function lastIdArgument(call: Call, stream: Stream, parse: typeof idArgument): StreamId {
  return isSymbol(call.request, 4, '$') ? stream.history.lastId : parse(call, 4);
}

/** A group cannot have read more entries than were ever added. */
function capped(entriesRead: bigint | null, { history: { entriesAdded } }: Stream): bigint | null {
  return entriesRead !== null && entriesRead > entriesAdded ? entriesAdded : entriesRead;
}

function create(call: Call): void {
  const { mayCreateStream, entriesRead } = optionsOf(call, { allowsMkstream: true });
  const stream = open(call, mayCreateStream);
  if (call.request.count > OPTIONS_AT + 3) throw wrongSubcommandArity(call.request);
  const lastId = lastIdArgument(call, stream, idArgument);
  const name = newNameArgument(call, 3);
  if (stream.groups.find(name) !== null) throw new ReplyError('BUSYGROUP Consumer Group name already exists');
  stream.groups.create(name, lastId, capped(entriesRead, stream));
  if (!stream.exists) stream.announce();
  else call.events.add(2, 'xgroup-create');
  call.reply.ok();
  stream.commit();
}

function setId(call: Call): void {
  const { entriesRead } = optionsOf(call, { allowsMkstream: false });
  const stream = open(call);
  const group = subcommandGroup(call, stream);
  if (call.request.count > OPTIONS_AT + 2) throw wrongSubcommandArity(call.request);
  group.lastId = lastIdArgument(call, stream, boundArgument);
  group.entriesRead = capped(entriesRead, stream);
  group.save();
  call.events.add(2, 'xgroup-setid');
  call.reply.ok();
  stream.commit();
}

function destroy(call: Call): void {
  const stream = open(call);
  const group = stream.groups.find(call.argument(3));
  call.reply.flag(group !== null);
  if (group === null) return;
  stream.groups.destroy(group);
  // The group's blocked readers must wake up, and get their error.
  stream.announce();
  stream.commit();
}

function addConsumer(call: Call): void {
  const stream = open(call);
  const group = subcommandGroup(call, stream);
  const isNew = group.findConsumer(call.argument(4)) === null;
  if (isNew) createConsumer(call, group, 2, 4);
  call.reply.flag(isNew);
  stream.commit();
}

function deleteConsumer(call: Call): void {
  const stream = open(call);
  const group = subcommandGroup(call, stream);
  const consumer = group.findConsumer(call.argument(4));
  call.reply.integer(consumer === null ? 0 : group.deleteConsumer(consumer));
  if (consumer !== null) call.events.add(2, 'xgroup-delconsumer');
  stream.commit();
}

export const streamGroups: CommandFamily = {
  group: 'stream',
  rows: [
    container('xgroup', "Manages a stream's consumer groups.", [
      {
        name: 'create',
        arity: -5,
        flags: ['write', 'denyoom'],
        keys: KEY,
        keyUse: 'RW insert',
        syntax: 'key group (id | $) [MKSTREAM] [ENTRIESREAD entries-read]',
        summary: 'Creates a group, which will read the entries after the id.',
        event: 'xgroup-create',
        run: create,
      },
      {
        name: 'setid',
        arity: -5,
        flags: ['write'],
        keys: KEY,
        keyUse: 'RW update',
        syntax: 'key group (id | $) [ENTRIESREAD entries-read]',
        summary: 'Sets the id after which a group reads.',
        run: setId,
      },
      {
        name: 'destroy',
        arity: 4,
        flags: ['write'],
        keys: KEY,
        keyUse: 'RW delete',
        syntax: 'key group',
        summary: 'Removes a group with its consumers and pending entries. Returns 1, or 0 if there is none.',
        event: 'xgroup-destroy',
        run: destroy,
      },
      {
        name: 'createconsumer',
        arity: 5,
        flags: ['write', 'denyoom'],
        keys: KEY,
        keyUse: 'RW insert',
        syntax: 'key group consumer',
        summary: 'Adds a consumer to a group. Returns 1, or 0 if it was there.',
        run: addConsumer,
      },
      {
        name: 'delconsumer',
        arity: 5,
        flags: ['write'],
        keys: KEY,
        keyUse: 'RW delete',
        syntax: 'key group consumer',
        summary: 'Removes a consumer and its pending entries, and returns their number.',
        run: deleteConsumer,
      },
    ]),
  ],
};
