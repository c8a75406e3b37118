/* Functions for a row's `announce`, which reports a command's keyspace events, that several families share. */
import { Kind, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import { hasWord } from './arguments.js';

/** For a command whose change is no event, as when `PFCOUNT` caches its count, or whose handler adds all its events. */
export const announceNothing = (): void => undefined;

/** `set`, and then `expire` if the string has been given a lifetime. */
export function announceSet(call: Call): void {
  const { events, request } = call;
  const change = events.changeOf(1);
  if (change === undefined) return;
  events.report(1, 'set');
  if (!change.isRemoved && hasLifetime(call) && !hasWord(request, 3, 'keepttl'))
    events.emit(1, 'expire', 'generic');
}

/** `set` for each key of `key value...`. */
export function announcePairs({ events, request }: Call): void {
  for (let index = 1; index < request.count; index += 2) events.report(index, 'set');
}

/** `expire`, `persist` or `del`, for a command that may do any of them to its key. */
export function announceLifetime(call: Call): void {
  const change = call.events.changeOf(1);
  if (change === undefined) return;
  call.events.emit(1, change.isRemoved ? 'del' : hasLifetime(call) ? 'expire' : 'persist', 'generic');
}

/** For an event that Redis publishes for an existing key even if nothing changed, as when `HSET` repeats a value. */
export function announcingAlways(name: string): (call: Call) => void {
  return (call) => {
    if (call.events.changeOf(1) !== undefined) call.events.report(1, name);
    else if (call.keyspace.peek(call.key(1)) !== Kind.Absent) call.events.emit(1, name);
  };
}

/** For `LMPOP` and its kin. The word after the keys, such as `LEFT`, chooses the event. */
export function announcingPop(eventByWord: Record<string, string>): (call: Call) => void {
  return ({ command, request, events }) => {
    const wordAt = command.lastKeyOf(request) + 1;
    for (const [word, name] of Object.entries(eventByWord))
      if (request.is(wordAt, word)) events.reportAll(name);
  };
}

function hasLifetime(call: Call): boolean {
  return call.keyspace.header(call.key(1)).expiresAt !== NO_EXPIRY;
}
