import {
  type FileVisitor,
  IGNORING_VISITOR,
  type RdbKey,
  shownKey,
  type ValueVisitor,
} from '../../../base/index.js';
import { MAX_KEY_BYTES } from '../../../storage/index.js';
import { type LinkHost, LinkStop } from '../link-state.js';

/** Looks through a Redis's snapshot as it arrives, and throws a `LinkStop` at anything that this server cannot store. */
export class SnapshotCheck implements FileVisitor {
  /** The database in which the commands after the snapshot start. */
  streamDatabase = 0;
  private key: RdbKey | null = null;
  private readonly values: ValueVisitor = {
    ...IGNORING_VISITOR,
    omitted: (what) => {
      throw cannotStore(this.key as RdbKey, `Warmfront does not keep ${what}`);
    },
  };

  constructor(private readonly host: Pick<LinkHost, 'store' | 'config'>) {}

  beginKey(key: RdbKey): ValueVisitor {
    const { store, config } = this.host;
    const { name, database } = (this.key = key);
    if (name.length > MAX_KEY_BYTES) throw cannotStore(key, `it is longer than ${MAX_KEY_BYTES} bytes`);
    if (database >= config.values.databases)
      throw cannotStore(key, `the setting databases must be at least ${database + 1}`);
    const rules = database === 0 ? store.engine.keyspace.tables.declaredFor(name)?.rules : null;
    if (rules?.sourceRefusal) throw cannotStore(key, rules.sourceRefusal);
    return this.values;
  }

  endKey(): void {
    this.key = null;
  }

  foreignKey(key: RdbKey, what: string): void {
    throw cannotStore(key, `it is ${what}, which Warmfront does not store`);
  }

  library(): void {
    if (!this.host.config.values.scripts)
      throw new LinkStop("the primary has functions, which the setting 'scripts' turns off here");
  }

  property(name: string, value: string): void {
    // A source that is itself a replica passes on its primary's stream, which has no `SELECT` at this place.
    if (name === 'repl-stream-db') this.streamDatabase = Math.max(Number(value) || 0, 0);
  }

  omitted(what: string): void {
    throw new LinkStop(`the primary's snapshot has ${what}, which Warmfront does not store`);
  }
}

function cannotStore({ name, database }: RdbKey, reason: string): LinkStop {
  return new LinkStop(
    `cannot store the primary's key ${shownKey(name.latin1())} of database ${database}: ${reason}`,
  );
}
