import type { Logger } from 'pino';
import type { Span } from '../../bytes/span.js';
import { formatAddress } from '../../config/backend-list.js';
import { ReplyError } from '../../resp/reply-error.js';
import { causeOf, StoreOpenError } from '../../store/errors.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import type { Backends } from '../backend/backends.js';
import { scanBackend } from '../census.js';
import type { Gate } from '../gate.js';
import { countWithoutCopies } from '../hot/copy-registry.js';
import {
  formatNodes,
  isSameLayout,
  type Layout,
  loadRingState,
  nameOf,
  type RingState,
  saveRingState,
} from './ring-state.js';
import { Ring } from './ring.js';

const MAX_FORMER_LAYOUTS = 8;
const KEYS_PER_STEP = 512;

export interface Step {
  readonly cursor: string;
  readonly scanned: number;
  /** In a dry run, the keys that would move. */
  readonly moved: number;
  /** Each key that could not be moved, with the reason. */
  readonly failures: [key: string, reason: string][];
}

/** Changes the ring, moves keys after a change, and keeps both on disk so that a restart loses track of no key. */
export class RingKeeper {
  private lastChange: Promise<unknown> = Promise.resolve();
  /** Returns to a former layout since the last rebalance. Keys may have gone back to where it had already looked. */
  private reversals = 0;

  private constructor(
    readonly ring: Ring,
    private readonly dir: string,
    private readonly registry: Backends,
    private readonly gate: Gate,
    private readonly log: Logger,
  ) {}

  /**
   * A layout that was edited since the last start is a change like any other. One that was not gives way to any
   * change made while serving, or a restart would take this proxy back to a ring that the others have left.
   */
  static async open(
    dir: string,
    layout: Layout,
    registry: Backends,
    gate: Gate,
    log: Logger,
  ): Promise<RingKeeper> {
    const configured = nameOf([layout]);
    const state = (await loadRingState(dir)) ?? { current: layout, former: [], abandoned: [], configured };
    const isOutdated = state.configured === configured && !isSameLayout(layout, state.current);
    if (isOutdated)
      log.warn(
        { backends: formatNodes(state.current) },
        'Keeping the ring of CONFIG SET, which the settings lack',
      );
    const keeper = new RingKeeper(new Ring(registry, state), dir, registry, gate, log);
    try {
      // A backend that is down now may only be starting later than the proxy.
      const planned = await keeper.plan(isOutdated ? state.current : layout, { abandons: false });
      await keeper.commit({ ...planned, configured });
    } catch (error) {
      keeper.ring.close();
      throw new StoreOpenError(`Cannot use these backends: ${causeOf(error).replace(/^ERR /, '')}`);
    }
    return keeper;
  }

  change(layout: Layout): Promise<void> {
    return this.inTurn(async () => {
      const { former, abandoned } = this.ring.state;
      const state = await this.plan(layout, { abandons: true });
      await this.commit(state);
      if (former.some((other) => isSameLayout(other, layout))) this.reversals++;
      const lost = state.abandoned.filter((name) => !abandoned.includes(name));
      if (lost.length > 0)
        this.log.warn(
          { backends: lost },
          'Backends left while down or demoted, so their keys cannot be moved',
        );
    });
  }

  /** Equal on all proxies that place keys alike. */
  get ringName(): string {
    return nameOf([this.ring.state.current]);
  }

  /** Names the change under way, if any, so that a rebalance cannot finish one that it did not carry out. */
  get changeName(): string | null {
    return this.ring.isChanging ? `${this.ring.placement}-${this.reversals}` : null;
  }

  /** Stops looking for keys where they were. */
  finish(changeName: string): Promise<void> {
    return this.inTurn(async () => {
      if (!this.ring.isChanging) return;
      if (changeName !== this.changeName)
        throw new ReplyError('ERR the ring has changed again; rebalance once more');
      const { current, abandoned } = this.ring.state;
      const members = current.nodes.map((node) => this.registry.at(node));
      // They are empty now, but may yet load an older snapshot.
      const leavers = this.ring.backends.filter(
        (backend) => !members.some((member) => member === backend || member.isSameServer(backend)),
      );
      await this.commit({
        ...this.ring.state,
        former: [],
        abandoned: [...abandoned, ...leavers.map(({ name }) => name)],
      });
      this.reversals = 0;
    });
  }

  /** Moves the keys of one page of a backend's keyspace, as far as they belong elsewhere. */
  step(backend: Backend, cursor: string, { isDryRun }: { isDryRun: boolean }): Promise<Step> {
    return this.gate.during(async () => {
      const page = await scanBackend(backend, cursor, ['COUNT', KEYS_PER_STEP]);
      const away = page.keys.filter((key) => this.ring.isAway(key, backend));
      const failures: Step['failures'] = [];
      const move = (key: Span): Promise<boolean> =>
        this.ring.bringHome(key).catch((error: unknown) => {
          if (error instanceof BackendError) throw error;
          failures.push([key.latin1(), causeOf(error)]);
          return false;
        });
      const moved = isDryRun ? away : (await allSettled(away.map(move))).filter(Boolean);
      return { cursor: page.cursor, scanned: page.keys.length, moved: moved.length, failures };
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change).finally(() => {
      this.registry.retireAllBut(this.ring.backends);
    });
    this.lastChange = done.catch(() => undefined);
    return done;
  }

  private async plan(layout: Layout, { abandons }: { abandons: boolean }): Promise<RingState> {
    const { state, backends } = this.ring;
    const former = [state.current, ...state.former].filter((other) => !isSameLayout(other, layout));
    if (former.length > MAX_FORMER_LAYOUTS)
      throw new ReplyError(
        `ERR the ring has changed ${MAX_FORMER_LAYOUTS} times; run warmfront rebalance first`,
      );

    const members = layout.nodes.map((node) => this.registry.at(node));
    const leavers = abandons ? backends.filter((backend) => !members.includes(backend)) : [];
    const [lost] = await Promise.all([
      Promise.all(leavers.map(async (backend) => ((await canGiveUpKeys(backend)) ? [] : [backend.name]))),
      ...members.map((backend) => this.admit(backend)),
    ]);
    const names = layout.nodes.map(formatAddress);
    const abandoned = [...state.abandoned.filter((name) => !names.includes(name)), ...lost.flat()];
    return { ...state, current: layout, former, abandoned };
  }

  /** Meets a backend before it serves. One that was abandoned would bring back values that were since replaced. */
  private async admit(backend: Backend): Promise<void> {
    const isReachable = await backend.isReachable();
    if (!this.ring.state.abandoned.includes(backend.name)) return;
    if (isReachable && (await countWithoutCopies(backend)) === 0) return;
    throw new ReplyError(
      `ERR ${backend.name} has left the ring, so any keys on it are out of date; it must be up and empty to return`,
    );
  }

  private async commit(state: RingState): Promise<void> {
    await saveRingState(this.dir, state).catch((error: unknown) => {
      throw new ReplyError(`ERR the ring cannot be saved: ${causeOf(error)}`);
    });
    await this.gate.alone(() => {
      this.ring.adopt(state);
    });
    const backends = formatNodes(state.current);
    if (this.ring.isChanging)
      this.log.info({ backends }, 'The ring has changed; warmfront rebalance moves its keys');
  }
}

/** A primary that a failover has made a replica answers, but its keys are its successor's. */
async function canGiveUpKeys(backend: Backend): Promise<boolean> {
  if (!(await backend.isReachable())) return false;
  const replication = await backend.call('INFO', 'replication').catch(() => null);
  return !replication?.text().includes('role:slave');
}

/** As `Promise.all`, but nothing is still running when it fails. */
async function allSettled<Result>(work: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
