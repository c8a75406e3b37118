import { createHash } from 'node:crypto';
import { join } from 'node:path';
import {
  backendList,
  type BackendSpec,
  causeOf,
  type Files,
  hasErrorCode,
  ringName,
  SETTINGS,
  type Settings,
} from '../../base/index.js';
import { StoreOpenError, writeFileDurably } from '../../storage/index.js';
import { type BackendTarget, nameOf } from '../backend/backends.js';

export const RING_FILE = 'ring.json';
const FORMAT = 1;

export type RingNode = BackendSpec & BackendTarget;

/** Everything that determines which backend owns a key. */
export interface Layout {
  readonly nodes: readonly RingNode[];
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
  /** The digest (`listedDigestOf`) of the layout that the settings gave at the last start. */
  readonly configured: string;
}

interface StoredLayout {
  backends: string;
  hash: string;
  tag: string;
  /** Present if Sentinels choose the servers. */
  sentinels?: true;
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
  const layout = {
    nodes: settings.backends,
    hash: settings['backend-hash'],
    tag: settings['backend-hash-tag'],
  };
  return withSentinels(layout, settings['backend-sentinels'].length > 0);
}

/** Whether Sentinels choose the layout's servers. Its backends are then identified by name, and not by address. */
export function hasSentinels({ nodes }: Layout): boolean {
  return nodes.some(({ shardName }) => shardName !== undefined);
}

export function withSentinels(layout: Layout, areUsed: boolean): Layout {
  const nodes = layout.nodes.map((node) => ({ ...node, shardName: areUsed ? ringName(node) : undefined }));
  return { ...layout, nodes };
}

/** The nodes of all layouts, the current one first, except for those that are abandoned. */
export function nodesInUse({ current, former, abandoned }: RingState): RingNode[] {
  const formerNodes = former.flatMap(({ nodes }) => nodes);
  return [...current.nodes, ...formerNodes.filter((node) => !abandoned.includes(nameOf(node)))];
}

/** The state of a proxy that has never served a ring. */
export function firstRingState(current: Layout, database: number): RingState {
  return { current, former: [], abandoned: [], lost: [], database, configured: listedDigestOf(current) };
}

export function formatNodes({ nodes }: Layout): string {
  return backendList.format([...nodes]);
}

/**
 * A digest that identifies the layouts. It ignores what does not affect placement: the order of the nodes, and the
 * addresses that Sentinels override.
 */
export function digestOf(layouts: readonly Layout[]): string {
  const describe = (node: RingNode): string =>
    node.shardName === undefined ? backendList.format([node]) : `${node.weight}=${node.shardName}`;
  const parts = layouts.map(({ nodes, hash, tag }) => [nodes.map(describe).sort(), hash, tag]);
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}

/** A digest of the layout as `backends` lists it, with or without Sentinels. */
export function listedDigestOf(layout: Layout): string {
  return digestOf([withSentinels(layout, false)]);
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
    ...(hasSentinels(layout) && { sentinels: true }),
  });
  const content = { format: FORMAT, current: stored(current), former: former.map(stored), ...rest };
  await writeFileDurably(join(dir, RING_FILE), Buffer.from(`${JSON.stringify(content, null, 2)}\n`), files);
}

/** Null if the folder has never served a ring. */
export async function loadRingState(dir: string, files: Files): Promise<RingState | null> {
  const file = join(dir, RING_FILE);
  const parsed = ({ backends, hash, tag, sentinels }: StoredLayout): Layout => {
    const nodes = backendList.parse(backends, dir);
    if (nodes.length === 0) throw new Error('it has a ring with no backends');
    const layout = {
      nodes,
      hash: SETTINGS['backend-hash'].type.parse(hash, dir),
      tag: SETTINGS['backend-hash-tag'].type.parse(tag, dir),
    };
    return withSentinels(layout, sentinels === true);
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
