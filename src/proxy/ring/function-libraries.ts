/* A function may be called on any backend, so a backend that joins the ring needs the libraries that the others have. */
import { causeOf, ReplyError, type Span } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { type Backends, nameOf } from '../backend/backends.js';
import { fallBackTo, mapOf } from '../backend/replies.js';
import type { RingState } from './ring-state.js';

/**
 * Loads the pool's libraries on the backends that have joined since the last rebalance. It is safe to repeat. A failure
 * is only logged, because a backend that cannot run functions can still hold keys.
 */
export async function copyLibraries(
  { current, former, abandoned }: RingState,
  registry: Backends,
): Promise<void> {
  const original = former.at(-1)?.nodes ?? current.nodes;
  const names = original.map(nameOf);
  const joined = current.nodes.filter((node) => !names.includes(nameOf(node)));
  if (joined.length === 0) return;
  const holders = original.filter((node) => !abandoned.includes(nameOf(node)));
  const lists = await Promise.all(
    holders.map((node) => librariesOn(registry.at(node)).catch(fallBackTo<Span[]>([]))),
  );
  const sources = lists.find((list) => list.length > 0);
  if (sources === undefined) return;
  await Promise.all(joined.map((node) => load(sources, registry.at(node))));
}

/** Reads the sources. A `FUNCTION DUMP` would be refused by a backend with an older version of the RDB format. */
async function librariesOn(backend: Backend): Promise<Span[]> {
  const libraries = await backend.call('FUNCTION', 'LIST', 'WITHCODE');
  return libraries.items().flatMap((library) => mapOf(library).get('library_code')?.content() ?? []);
}

async function load(sources: readonly Span[], backend: Backend): Promise<void> {
  try {
    const replies = await backend.exchange(sources.map((source) => ['FUNCTION', 'LOAD', 'REPLACE', source]));
    for (const reply of replies) reply.orThrow();
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    backend.context.log.warn(
      { backend: backend.name, cause: causeOf(error) },
      'The function libraries cannot be loaded on a new backend',
    );
  }
}
