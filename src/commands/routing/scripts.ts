/* How a proxy runs `SCRIPT` and `FUNCTION`, which name no key. A script may go to any backend, so each must have it. */
import { causeOf, type Protocol, type Reply, ReplyError } from '../../base/index.js';
import { type Backend, BackendError, mapOf, type Pool, type Words } from '../../proxy/index.js';
import type { Call } from '../call.js';
import { passing } from './in-flight-command.js';
import { type Answer, answering } from './route.js';

/** A backend is silent until its script has run for `busy-reply-threshold`, which is five seconds by default. */
const KILL_PATIENCE_MS = 10_000;

interface Responses {
  readonly replies: Reply[];
  readonly errors: unknown[];
}

/** A copy of what is needed from the `Call`, which the next command reuses. */
interface Question {
  readonly words: Words;
  readonly protocol: Protocol;
}

function questionOf({ request, reply }: Call): Question {
  return { words: request.copy().arguments(), protocol: reply.protocol };
}

function ask({ words, protocol }: Question, backends: readonly Backend[]): Promise<Responses> {
  return gather(backends.map(async (backend) => backend.link(protocol).request(...words)));
}

/** Leaves out the backends that do not run scripts. An error reply and a failed connection both count as errors. */
async function gather(requests: readonly Promise<Reply>[]): Promise<Responses> {
  const results = await Promise.allSettled(requests.map(async (request) => (await request).orThrow()));
  const replies = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  const errors = results
    .flatMap((result): unknown[] => (result.status === 'rejected' ? [result.reason] : []))
    .filter((error) => !causeOf(error).startsWith('ERR unknown command'));
  if (replies.length + errors.length === 0)
    throw new ReplyError('UNAVAILABLE no backend that runs scripts is up');
  return { replies, errors };
}

/** Throws if any backend that is up fails. */
async function askAllThatAreUp(call: Call, { topology }: Pool): Promise<Reply[]> {
  const { replies, errors } = await ask(
    questionOf(call),
    topology.backends.filter(({ isUp }) => isUp),
  );
  if (errors.length > 0) throw errors[0];
  return replies;
}

/** A backend that is down may miss the command. Clients load a script again when they get `NOSCRIPT`. */
export async function onEveryBackend(call: Call, pool: Pool): Promise<Answer> {
  return passing((await askAllThatAreUp(call, pool))[0]);
}

/** A script exists if every backend has it. */
export async function existsOnEveryBackend(call: Call, pool: Pool): Promise<Answer> {
  const lists = (await askAllThatAreUp(call, pool)).map((reply) => reply.items());
  return answering(lists[0].map((_, rank) => Number(lists.every((list) => list[rank].number() === 1))));
}

/** For a change to the libraries. Nothing would repair a backend that missed it, so all must be up. */
export async function onWholePool(call: Call, { topology, gate }: Pool): Promise<Answer> {
  const question = questionOf(call);
  // The gate keeps this from overlapping a change of the ring, which copies the libraries to new backends.
  const { replies, errors } = await gate.shared(() => {
    for (const backend of topology.backends) backend.assertUp();
    return ask(question, topology.backends);
  });
  if (replies.length === 0) throw errors[0];
  if (errors.length > 0)
    throw new ReplyError(`UNCERTAIN only some backends made the change: ${causeOf(errors[0])}`);
  return passing(replies[0]);
}

/** Gives the reply of the first backend that succeeds. */
export async function onAnyBackend(call: Call, { topology }: Pool): Promise<Answer> {
  const { replies, errors } = await ask(questionOf(call), topology.backends);
  if (replies.length === 0) throw errors[0];
  return passing(replies[0]);
}

/** For `FUNCTION STATS`. Prefers the reply of a backend that is running a function. */
export async function statsOfBusyBackend(call: Call, { topology }: Pool): Promise<Answer> {
  const { words, protocol } = questionOf(call);
  const { replies, errors } = await gather(
    topology.backends.map((backend) => backend.requestWhileBusy(words, protocol, 0)),
  );
  if (replies.length === 0) throw errors[0];
  return passing(replies.find((reply) => mapOf(reply).get('running_script')?.isNil === false) ?? replies[0]);
}

/** For `SCRIPT KILL` and `FUNCTION KILL`. Every backend is asked, and the first success is the reply. */
export async function killOnEveryBackend(call: Call, { topology }: Pool): Promise<Answer> {
  const { words, protocol } = questionOf(call);
  const kills = topology.backends.map(async (backend) => {
    const reply = (await backend.requestWhileBusy(words, protocol, KILL_PATIENCE_MS)).orThrow();
    // The script has tripped the breaker. Probing now lets the client's next command through.
    await backend.isReachable();
    return reply;
  });
  const killed = await Promise.any(kills).catch(() => null);
  if (killed !== null) return passing(killed);
  // A refusal such as `UNKILLABLE` says the most. `NOTBUSY` is true of the pool only if every backend says it.
  const { errors } = await gather(kills);
  const telling = errors.filter((error) => !causeOf(error).startsWith('NOTBUSY'));
  throw telling.find((error) => !(error instanceof BackendError)) ?? telling.at(0) ?? errors[0];
}
