import { createHash } from 'node:crypto';
import { join } from 'node:path';
import {
  backendList,
  type BackendSpec,
  causeOf,
  type Files,
  hasErrorCode,
  SETTINGS,
  type Settings,
} from '../../base/index.js';
import { StoreOpenError, writeFileDurably } from '../../storage/index.js';

export const RING_FILE = 'ring.json';
const FORMAT = 1;

/** Everything that determines which backend owns a key. */
export interface Layout {
  readonly nodes: readonly BackendSpec[];
  readonly hash: Settings['backend-hash'];
  readonly tag: string;
}

/** What a proxy must remember across a restart to find every key. */
export interface RingState {
  readonly current: Layout;
  /** The earlier layouts since the last finished rebalance, newest first. Keys may still be placed by any of them. */
  readonly former: readonly Layout[];
  /** Removed backends that are never read again, because any key on them may since have been written elsewhere. */
  readonly abandoned: readonly string[];
  /** The abandoned backends whose keys were lost in the change under way, which a rebalance must report. */
  readonly lost: readonly string[];
  /** `backend-db` at the last start. Keys that have yet to move are in this database. */
  readonly database: number;
  /** The digest (`digestOf`) of the layout that the settings gave at the last start. */
  readonly configured: string;
}

interface StoredLayout {
  backends: string;
  hash: string;
  tag: string;
}

/** The content of `RING_FILE`, before it is checked. */
interface StoredState {
  format: unknown;
  current: StoredLayout;
  former: StoredLayout[];
  abandoned: unknown[];
  lost?: unknown[];
  database?: unknown;
  configured: unknown;
}

export function layoutOf(settings: Readonly<Settings>): Layout {
  return { nodes: settings.backends, hash: settings['backend-hash'], tag: settings['backend-hash-tag'] };
}

/** The state of a proxy that has never served a ring. */
export function firstRingState(current: Layout, database: number): RingState {
  return { current, former: [], abandoned: [], lost: [], database, configured: digestOf([current]) };
}

export function formatNodes({ nodes }: Layout): string {
  return backendList.format([...nodes]);
}

/** A digest that identifies the layouts. It ignores the order of the nodes, which does not affect placement. */
export function digestOf(layouts: readonly Layout[]): string {
  const parts = layouts.map((layout) => [formatNodes(layout).split(',').sort(), layout.hash, layout.tag]);
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}

export function isSameLayout(a: Layout, b: Layout): boolean {
  return digestOf([a]) === digestOf([b]);
}

export async function saveRingState(
  dir: string,
  { current, former, ...rest }: RingState,
  files: Files,
): Promise<void> {
  const stored = (layout: Layout): StoredLayout => ({
    backends: formatNodes(layout),
    hash: layout.hash,
    tag: layout.tag,
  });
  const content = { format: FORMAT, current: stored(current), former: former.map(stored), ...rest };
  await writeFileDurably(join(dir, RING_FILE), Buffer.from(`${JSON.stringify(content, null, 2)}\n`), files);
}

/** Null if the folder has never served a ring. */
export async function loadRingState(dir: string, files: Files): Promise<RingState | null> {
  const file = join(dir, RING_FILE);
  const parsed = ({ backends, hash, tag }: StoredLayout): Layout => {
    const nodes = backendList.parse(backends, dir);
    if (nodes.length === 0) throw new Error('it has a ring with no backends');
    return {
      nodes,
      hash: SETTINGS['backend-hash'].type.parse(hash, dir),
      tag: SETTINGS['backend-hash-tag'].type.parse(tag, dir),
    };
  };
  try {
    const stored = JSON.parse(await files.readFile(file, 'utf8')) as StoredState;
    const { format, current, former, abandoned, lost = [], database = 0, configured } = stored;
    if (format !== FORMAT)
      throw new Error(`it has format ${JSON.stringify(format)}, and this release reads format ${FORMAT}`);
    return {
      current: parsed(current),
      former: former.map(parsed),
      abandoned: abandoned.map(String),
      lost: lost.map(String),
      database: Number(database),
      configured: String(configured),
    };
  } catch (error) {
    if (hasErrorCode(error, 'ENOENT')) return null;
    throw new StoreOpenError(`Cannot read ${file}: ${causeOf(error)}`);
  }
}
