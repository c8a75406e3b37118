/*
 * One `MIGRATE`, from its first dump to the deletion of its keys.
 *
 * Redis stops the whole server until the target has answered, so nothing can change meanwhile. Here other clients go on,
 * and may write to a key that is on its way. So the work is done in rounds. A round sends each key whose current version
 * the target has not acknowledged: a changed key again, with `REPLACE`, and a key that has vanished as a `DEL`. When a
 * round has nothing to send, the target holds exactly what this server does, and the keys are deleted in that same step.
 * It is then as if the whole command had run at that moment.
 *
 * The invariant: a key is deleted only if the target has acknowledged the version that the key has at that time.
 *
 * A round is a `PendingFetch` that the command's claim waits for, as for a read from disk. So the handler runs again
 * after each round, and makes its deletions as any write does. In a transaction or a script, the other clients wait
 * too, so no key changes on its way.
 */
import {
  isPortablePayload,
  type RdbFlavour,
  type Reply,
  ReplyError,
  type Request,
} from '../../base/index.js';
import type { BackendError, Link, Words } from '../../proxy/index.js';
import { type Key, Kind, NO_EXPIRY, PendingFetch } from '../../storage/index.js';
import type { Call } from '../call.js';
import { encodeValue, MAX_PAYLOAD_BYTES } from './encode.js';
import { type MigrationLinks, type MigrationTarget, targetError } from './migration-links.js';

const ROUND = 'migration';
const MAX_ROUNDS = 8;
/** In place of a version, for a key that does not exist. */
const ABSENT = -1;
const UNKNOWN_VERSION = /payload version/;

export interface MigrationOptions extends MigrationTarget {
  readonly keepsKeys: boolean;
  readonly replaces: boolean;
}

interface MovingKey {
  /** Its position in the request. */
  readonly index: number;
  /** The version that the target has acknowledged, or `ABSENT` if it has none of ours. */
  acknowledged: number;
  flavour: RdbFlavour;
  isRefused: boolean;
}

/** A command for the target, and what its acknowledgement will mean. */
interface Shipment {
  readonly key: MovingKey;
  readonly version: number;
  readonly words: Words;
  /** False if Redis and Valkey each need their own encoding of the value. */
  readonly isPortable: boolean;
}

class Round extends PendingFetch {
  constructor(readonly migration: Migration) {
    super(ROUND);
  }
}

export class Migration {
  /** The first failure. Other keys are still moved, as in Redis. */
  error: unknown = null;
  rounds = 0;
  private isCutOff = false;
  private readonly request: Request;
  private readonly database: number;
  private readonly keys: MovingKey[];

  private constructor(
    call: Call,
    private readonly options: MigrationOptions,
  ) {
    this.request = call.request.copy();
    this.database = call.session.database;
    // A key that is named twice is sent once.
    const byName = new Map(
      call.command.keyIndexes(call.request).map((index) => [call.request.text(index), index]),
    );
    this.keys = [...byName.values()].map((index) => ({
      index,
      acknowledged: ABSENT,
      flavour: 'redis',
      isRefused: false,
    }));
  }

  /** The migration that an earlier run of this command began, or else a new one. */
  static of(call: Call, options: MigrationOptions): Migration {
    const round = call.claim.joined(ROUND);
    // The claim may still hold the round of an earlier command of the pipeline, if that was refused on its return.
    return round instanceof Round && round.migration.isFor(call)
      ? round.migration
      : new Migration(call, options);
  }

  /**
   * Starts another round if one is needed, and returns whether it did. The command must then wait for its claim. The
   * values must be in memory.
   */
  startRound(call: Call, links: MigrationLinks): boolean {
    const outdated = this.isCutOff ? [] : this.keys.filter((key) => this.isOutdated(call, key));
    if (outdated.length === 0) return false;
    let shipments: Shipment[];
    try {
      if (this.rounds === MAX_ROUNDS)
        throw new ReplyError(
          'TRYAGAIN a key kept changing, so it stays here, and the target has an older copy',
        );
      shipments = shipmentsOf(call, outdated, this.options);
    } catch (error) {
      if (!(error instanceof ReplyError)) throw error;
      this.error ??= error;
      return false;
    }
    this.rounds++;
    const round = new Round(this);
    const hasTiles = outdated.some(({ index }) => Boolean(call.table(index)?.windows));
    void links
      .withLink(this.options, (link) => this.send(link, shipments, hasTiles))
      .catch((error: unknown) => {
        this.error ??= error;
        this.isCutOff = true;
      })
      .then(() => {
        round.complete();
      });
    return call.claim.join(round, 0);
  }

  /** Deletes the keys that the target has as they are now. */
  finish(call: Call): void {
    call.claim.leave(ROUND);
    if (this.options.keepsKeys) return;
    for (const { index, acknowledged } of this.keys) {
      const key = call.key(index);
      if (acknowledged !== ABSENT && acknowledged === versionOf(call, key)) call.keyspace.remove(key);
    }
  }

  private isFor({ request, session }: Call): boolean {
    const words = this.request.arguments();
    return (
      session.database === this.database &&
      request.count === words.length &&
      words.every((word, index) => word.equals(request.argument(index)))
    );
  }

  private isOutdated(call: Call, { index, acknowledged, isRefused }: MovingKey): boolean {
    // A copy is of the moment at which it was taken, so later changes do not matter.
    if (isRefused || (this.options.keepsKeys && acknowledged !== ABSENT)) return false;
    return acknowledged !== versionOf(call, call.key(index));
  }

  /** Notes each reply as it arrives, so the keys that were acknowledged before a failure still count. */
  private async send(link: Link, shipments: readonly Shipment[], hasTiles: boolean): Promise<void> {
    // A Warmfront takes the stored form of a window table's key only from a client that asks to. Others refuse this.
    if (hasTiles) await link.request('CLIENT', 'TILES', 'ON');
    const results = await Promise.allSettled(
      shipments.map(async (shipment) => {
        this.noteReply(shipment, await link.request(...shipment.words));
      }),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason as BackendError;
    if (hasTiles) await link.request('CLIENT', 'TILES', 'OFF');
  }

  private noteReply({ key, version, isPortable }: Shipment, reply: Reply): void {
    const text = reply.text();
    if (!reply.isError && (version === ABSENT || text === 'OK')) {
      key.acknowledged = version;
      return;
    }
    const lacksEncoding = !isPortable && UNKNOWN_VERSION.test(text);
    if (lacksEncoding && key.flavour === 'redis') {
      key.flavour = 'valkey';
      return;
    }
    key.isRefused = true;
    this.error ??= targetError(
      lacksEncoding
        ? `${text} (the target is too old for this value, such as a hash with field lifetimes)`
        : text,
    );
  }
}

function versionOf({ keyspace }: Call, key: Key): number {
  return keyspace.peek(key) === Kind.Absent ? ABSENT : keyspace.versionOf(key);
}

function shipmentsOf(call: Call, keys: readonly MovingKey[], { replaces }: MigrationOptions): Shipment[] {
  const { keyspace } = call;
  let bytes = 0;
  return keys.map((moving) => {
    const key = call.key(moving.index);
    const version = versionOf(call, key);
    if (version === ABSENT) return { key: moving, version, words: ['DEL', key.copy()], isPortable: true };
    const { expiresAt } = keyspace.header(key);
    // The time left, as Redis sends it, so that the two clocks need not agree.
    const ttl =
      expiresAt === NO_EXPIRY ? 0 : String(BigInt(Math.max(Math.ceil(expiresAt - keyspace.now), 1)));
    const payload = encodeValue(call, key, moving.flavour);
    if ((bytes += payload.length) > MAX_PAYLOAD_BYTES)
      throw new ReplyError('ERR one MIGRATE cannot send more than 512 MB; name fewer keys');
    const options = replaces || moving.acknowledged !== ABSENT ? ['REPLACE'] : [];
    const words = ['RESTORE', key.copy(), ttl, payload, ...options];
    return { key: moving, version, words, isPortable: isPortablePayload(payload) };
  });
}
