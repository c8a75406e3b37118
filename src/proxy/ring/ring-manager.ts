/*
 * A "layout" is a list of backends with the hash that places keys on them. After a change of layout, the former layouts
 * are kept, so that keys can still be found where they were. A rebalance then calls `step` until every key has moved,
 * and `finish` to forget the former layouts.
 *
 * A removed backend is "abandoned" when it will never be read again. Its keys are also "lost" if no other backend has
 * them. The `gate` is a reader-writer lock: a new layout is applied only while no write or move is in progress.
 */
import { causeOf, ReplyError, type Span, type TlsClient } from '../../base/index.js';
import { StoreOpenError } from '../../storage/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import { type Backends, nameOf } from '../backend/backends.js';
import type { Gate } from '../gate.js';
import { holdsKeys, scanBackend } from '../pool-keys.js';
import { SentinelGroup } from '../sentinel/sentinel-group.js';
import { type Fate, fateOf, replacementsOf } from './departure.js';
import { copyLibraries } from './function-libraries.js';
import {
  digestOf,
  firstRingState,
  formatNodes,
  isSameLayout,
  type Layout,
  layoutOf,
  loadRingState,
  nodesInUse,
  type RingState,
  saveRingState,
} from './ring-state.js';
import { Ring } from './ring.js';
import { reconcile } from './starting-state.js';
import { TagMover } from './tag-mover.js';

const MAX_FORMER_LAYOUTS = 8;
const KEYS_PER_STEP = 512;

/** The result of one step of a rebalance. */
export interface Step {
  readonly cursor: string;
  readonly scanned: number;
  /** In a dry run, the keys that would move. */
  readonly moved: number;
  /** Each key that could not be moved, with the reason. */
  readonly failures: [key: string, reason: string][];
}

/** Changes the ring and moves keys after a change. It saves the ring's state, so a restart loses track of no key. */
export class RingManager {
  readonly tags: TagMover;
  private lastChange: Promise<unknown> = Promise.resolve();
  /**
   * How often the ring has returned to a former layout since the last rebalance. Each time, keys may have moved back to
   * where a running rebalance had already scanned.
   */
  private reversals = 0;
  /** The backends that `change` has added, as opposed to those that the proxy started with. */
  private readonly added = new WeakSet<Backend>();

  private constructor(
    readonly ring: Ring,
    private readonly registry: Backends,
    private readonly gate: Gate,
  ) {
    this.tags = new TagMover(ring, gate, registry.context.clock);
  }

  /** starting-state.ts says what happens if the settings differ from the saved ring. */
  static async open(registry: Backends, gate: Gate, sentinelTls: TlsClient | null): Promise<RingManager> {
    const { settings, files } = registry.context;
    const saved =
      (await loadRingState(settings.dir, files)) ??
      firstRingState(layoutOf(settings), settings['backend-db']);
    const sentinels = await SentinelGroup.open(registry, sentinelTls);
    try {
      const { state, layout } = reconcile(saved, registry.context);
      await sentinels?.follow([...layout.nodes, ...nodesInUse(state)]);
      const ringManager = new RingManager(new Ring(registry, state, sentinels), registry, gate);
      // No keys are abandoned at startup: a backend that is down may simply be starting later than the proxy.
      await ringManager.commit(await ringManager.plan(layout, { mayAbandon: false }));
      await ringManager.ring.replicas.start(registry.context);
      return ringManager;
    } catch (error) {
      sentinels?.close();
      registry.close();
      throw new StoreOpenError(`Cannot use these backends: ${causeOf(error).replace(/^ERR /, '')}`);
    }
  }

  /** Switches to a new layout. Keys stay on their former owners until they are written or a rebalance moves them. */
  change(layout: Layout): Promise<void> {
    return this.serially(async () => {
      const { former, abandoned } = this.ring.state;
      const known = this.ring.backends;
      const state = await this.plan(layout, { mayAbandon: true });
      await this.commit(state);
      for (const backend of this.ring.backends) if (!known.includes(backend)) this.added.add(backend);
      if (former.some((other) => isSameLayout(other, layout))) this.reversals++;
      // A backend that a promoted replica has replaced, or that never answered, is abandoned with no loss of keys.
      const backends = state.abandoned.filter(
        (name) => !abandoned.includes(name) && state.lost.includes(name),
      );
      if (backends.length > 0)
        this.registry.context.log.warn(
          { backends },
          'Backends left while down or demoted, so their keys cannot be moved',
        );
    });
  }

  /** Gives up the keys of a backend that has left the ring, at the operator's request. */
  abandon(name: string): Promise<void> {
    return this.serially(async () => {
      const { state, backends } = this.ring;
      if (state.current.nodes.some((node) => nameOf(node) === name))
        throw new ReplyError(`ERR ${name} is in the ring; CONFIG SET backends without it first`);
      if (!state.abandoned.includes(name) && !backends.some((backend) => backend.name === name))
        throw new ReplyError('ERR no such backend has left the ring');
      const lost = state.lost.filter((other) => other !== name);
      await this.commit({ ...state, abandoned: [...new Set([...state.abandoned, name])], lost });
      this.registry.context.log.warn({ backend: name }, 'The keys of a backend were abandoned on request');
    });
  }

  /** Identifies the current layout and database. It is equal on all proxies that place keys the same way. */
  get ringName(): string {
    const { current, database } = this.ring.state;
    return digestOf([current]) + (database === 0 ? '' : `/${database}`);
  }

  /**
   * Identifies the change in progress, if any. A rebalance passes this to `finish`. So it cannot finish a change that
   * it did not carry out, or a change that has lost a backend since the rebalance began.
   */
  get changeName(): string | null {
    const { isChanging, placement, state } = this.ring;
    return isChanging ? `${placement}-${this.reversals}-${state.lost.length}` : null;
  }

  /** Ends the change: the former layouts are forgotten, so keys are no longer looked for on their former owners. */
  finish(changeName: string): Promise<void> {
    return this.serially(async () => {
      if (!this.ring.isChanging) return;
      if (changeName !== this.changeName)
        throw new ReplyError('ERR the ring has changed again; rebalance once more');
      const { state } = this.ring;
      const members = state.current.nodes.map((node) => this.registry.at(node));
      // The removed backends are empty now, but could later load an older snapshot, so they are marked as abandoned.
      const removed = this.ring.backends.filter(
        (backend) => !members.some((member) => member === backend || member.isSameServer(backend)),
      );
      const abandoned = [...state.abandoned, ...removed.map(({ name }) => name)];
      await this.commit({ ...state, former: [], lost: [], abandoned });
      this.reversals = 0;
    });
  }

  /** Scans one page of a backend's keys, and moves those that belong on another backend. */
  step(backend: Backend, cursor: string, { isDryRun }: { isDryRun: boolean }): Promise<Step> {
    return this.gate.shared(async () => {
      const page = await scanBackend(backend, cursor, KEYS_PER_STEP);
      const misplaced = page.keys.filter((key) => this.ring.isMisplaced(key, backend));
      const failures: Step['failures'] = [];
      const move = (key: Span): Promise<boolean> =>
        this.ring.moveToOwner(key).catch((error: unknown) => {
          if (error instanceof BackendError) throw error;
          failures.push([key.latin1(), causeOf(error)]);
          return false;
        });
      const moves = isDryRun ? [] : misplaced.map(move);
      // Every move must end before this step leaves the gate, even if one of them fails.
      await Promise.allSettled(moves);
      const moved = isDryRun ? misplaced : (await Promise.all(moves)).filter(Boolean);
      return { cursor: page.cursor, scanned: page.keys.length, moved: moved.length, failures };
    });
  }

  /** Runs changes one at a time. A change's error goes to its own caller, and does not stop the next change. */
  private serially(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change).finally(() => {
      this.registry.retireAllBut(this.ring.backends);
    });
    this.lastChange = done.catch(() => undefined);
    return done;
  }

  /** Works out the ring's state after a change to `layout`, without applying it. */
  private async plan(layout: Layout, { mayAbandon }: { mayAbandon: boolean }): Promise<RingState> {
    const { state, backends, sentinels } = this.ring;
    const former = [state.current, ...state.former].filter((other) => !isSameLayout(other, layout));
    if (former.length > MAX_FORMER_LAYOUTS)
      throw new ReplyError(
        `ERR the ring has changed ${MAX_FORMER_LAYOUTS} times; run warmfront rebalance first`,
      );

    await sentinels?.follow(layout.nodes);
    sentinels?.assertMonitored(layout.nodes);
    const members = layout.nodes.map((node) => this.registry.at(node));
    const removed = mayAbandon ? backends.filter((backend) => !members.includes(backend)) : [];
    const joining = members.filter((backend) => !backends.includes(backend));
    const decideFate = (backend: Backend): Promise<Fate> => {
      const replacements = replacementsOf(backend.name, former, layout)
        .map((node) => this.registry.at(node))
        .filter((replacement) => joining.includes(replacement));
      return fateOf(backend, replacements, { isNew: this.added.has(backend) });
    };
    const [fates] = await Promise.all([
      Promise.all(removed.map(decideFate)),
      ...members.map((backend) => this.admit(backend)),
    ]);
    const names = layout.nodes.map(nameOf);
    const removedWithFate = (fate: Fate): string[] =>
      removed.filter((_, index) => fates[index] === fate).map(({ name }) => name);
    return {
      ...state,
      current: layout,
      former,
      abandoned: [
        ...state.abandoned.filter((name) => !names.includes(name)),
        ...removedWithFate('replaced'),
        ...removedWithFate('none'),
        ...removedWithFate('lost'),
      ],
      lost: [...new Set([...state.lost, ...removedWithFate('lost')])],
    };
  }

  /**
   * Connects to a backend before it serves. A backend whose keys were abandoned must be up and empty, or it would
   * bring back values that have since been replaced.
   */
  private async admit(backend: Backend): Promise<void> {
    const isReachable = await backend.isReachable();
    if (!this.ring.state.abandoned.includes(backend.name)) return;
    if (isReachable && !(await holdsKeys(backend))) return;
    throw new ReplyError(
      `ERR ${backend.name} has left the ring, so any keys on it are out of date; it must be up and empty to return`,
    );
  }

  /** Saves the state, and then applies it. */
  private async commit(state: RingState): Promise<void> {
    const { settings, files, log } = this.registry.context;
    await saveRingState(settings.dir, state, files).catch((error: unknown) => {
      throw new ReplyError(`ERR the ring cannot be saved: ${causeOf(error)}`);
    });
    await this.gate.exclusively(async () => {
      // A change that ends is the last chance for a backend that was down when it joined.
      await copyLibraries(state.former.length > 0 ? state : this.ring.state, this.registry);
      this.ring.adopt(state);
    });
    const backends = formatNodes(state.current);
    if (this.ring.isChanging)
      log.info({ backends }, 'The ring has changed; warmfront rebalance moves its keys');
  }
}
