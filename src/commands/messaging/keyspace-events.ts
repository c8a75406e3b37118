/*
 * Keyspace notifications: for each thing that happens to a key, an event is published on `__keyspace@<db>__:<key>` and on
 * `__keyevent@<db>__:<event>`.
 *
 * The store knows which keys really changed, but not what the change is called. A command's row knows the name, but not
 * whether anything changed. So while a handler runs, this class notes the keys that the store says were written,
 * created or removed. When the handler has succeeded, it joins those notes with the row's `event`. For each key, in
 * Redis's order, that gives `new` if the key was created, then the command's event, then `del` if the key was removed.
 *
 * A command that fails, or stops to wait for the disk, has changed nothing, and its notes are dropped. A dry run changes
 * only drafts, of which the store reports nothing. What the store does by itself, such as expiry, needs no row.
 */
import type { Config, EventClass, Request } from '../../base/index.js';
import { Key, type KeyEventListener, type Keyspace, Kind, NO_DATABASE } from '../../storage/index.js';
import { keyUsesOf } from '../access/key-use.js';
import type { Command } from '../command-table.js';
import { NameMap } from '../helpers/name-map.js';
import type { Broker } from './broker.js';

const COLLECTION_CLASSES: readonly EventClass[] = ['hash', 'list', 'set', 'zset'];

/** What this file needs of the running command. */
interface RunningCall {
  readonly command: Command;
  readonly request: Request;
  key(index: number): Key;
}

/** A key's name, with its database. */
export interface KeyName {
  readonly database: number;
  readonly name: string;
}

/** A key, or its position in the request. */
type KeyReference = number | Key | KeyName;

/** What the running command did to one key. */
export interface KeyChange {
  readonly key: KeyName;
  isNew: boolean;
  isRemoved: boolean;
}

interface KeyEvent {
  readonly eventClass: EventClass;
  readonly name: string;
  readonly key: KeyName;
}

/** What has been noted while one handler runs. */
interface Notes {
  readonly call: RunningCall;
  /** By `idOf`. */
  readonly changes: NameMap<KeyChange>;
  /** What the store did by itself, such as removing a key that had expired. It stands if the command is refused. */
  readonly storeEvents: KeyEvent[];
  readonly commandEvents: KeyEvent[];
  /** From `add`. */
  readonly addedEvents: KeyEvent[];
}

export class KeyspaceEvents implements KeyEventListener {
  /** While this is false, the store reports nothing, and `begin` must not be called. */
  isOn = false;
  private notes: Notes | null = null;

  /** A proxy does not own its keys. It passes on its backends' notifications, and makes none itself. */
  constructor(
    private readonly config: Config,
    private readonly keyspace: Keyspace,
    private readonly broker: Broker,
    ownsKeys: boolean,
  ) {
    const followSetting = (): void => {
      const wanted = config.values['notify-keyspace-events'];
      this.isOn = ownsKeys && (wanted.has('keyspace') || wanted.has('keyevent'));
      keyspace.reportEventsTo(this.isOn ? this : null);
    };
    followSetting();
    config.onChange(followSetting);
  }

  /** Whether a handler has begun and not ended. `EXEC` and scripts end with their first inner command. */
  get isNoting(): boolean {
    return this.notes !== null;
  }

  /** Call before a handler runs. */
  begin(call: RunningCall): void {
    this.end({ isUndone: false });
    if (this.broker.subscriberCount === 0) return;
    this.notes = { call, changes: new NameMap(), storeEvents: [], commandEvents: [], addedEvents: [] };
    if (this.config.values['notify-keyspace-events'].has('keymiss')) this.noteMissingSources(call);
  }

  /** Call when the handler has succeeded and its events have been reported. Publishes them. */
  commit(): void {
    const { commandEvents = [], addedEvents = [] } = this.notes ?? {};
    this.end({ isUndone: false });
    for (const event of [...commandEvents, ...addedEvents]) this.publish(event);
  }

  /** Call when the handler has thrown. `isUndone` says that all its edits were rolled back, the store's own included. */
  end({ isUndone }: { isUndone: boolean }): void {
    const { notes } = this;
    this.notes = null;
    if (notes !== null && !isUndone) for (const event of notes.storeEvents) this.publish(event);
  }

  // For a row's `announce`, which runs after the handler.

  /** In the order in which the keys first changed. */
  get changes(): KeyChange[] {
    const changes = this.notes?.changes;
    return [...(changes?.names() ?? [])].flatMap((id) => changes?.get(id) ?? []);
  }

  /** Undefined if the command did not change the key. */
  changeOf(index: number): KeyChange | undefined {
    return this.notes?.changes.get(idOf(this.notes.call.key(index)));
  }

  /** Reports the usual events for one key, if the command changed it. */
  report(index: number, name: string): void {
    const change = this.changeOf(index);
    if (change !== undefined) this.reportChange(change, name);
  }

  /** Reports only `new`, if the command created the key. For a command whose other events come in an unusual order. */
  reportIfNew(index: number): void {
    const change = this.changeOf(index);
    if (change !== undefined) this.reportCreation(change);
  }

  /** Reports the usual events for each key that the command changed. */
  reportAll(name: string): void {
    for (const change of this.changes) this.reportChange(change, name);
  }

  /** Reports one event, whether or not the key changed. Its class is the command's unless given. */
  emit(key: KeyReference, name: string, eventClass?: EventClass): void {
    this.notes?.commandEvents.push(eventOf(this.notes.call, key, name, eventClass));
  }

  /** For a handler: like `emit`, but the event follows those of the row. Does nothing in a dry run, or while off. */
  add(key: KeyReference, name: string, eventClass?: EventClass): void {
    if (!this.keyspace.isInDryRun)
      this.notes?.addedEvents.push(eventOf(this.notes.call, key, name, eventClass));
  }

  // What the store reports.

  written(key: Key, isNew: boolean): void {
    const change = this.noteChange(key);
    if (change === null) return;
    // A key that the command removed and then made again has only been replaced.
    change.isNew ||= isNew && !change.isRemoved;
    change.isRemoved = false;
  }

  removed(key: Key): void {
    const change = this.noteChange(key);
    if (change !== null) change.isRemoved = true;
  }

  /** A replica gets edits, not commands, so it cannot name the event of a write. */
  replicated(key: Key, isRemoved: boolean): void {
    if (isRemoved) this.noteStoreEvent(key, 'del', 'generic');
    else this.noteStoreEvent(key, 'new', 'new');
  }

  missed(key: Key): void {
    // `begin` has seen to the keys that a command only reads. This is for the likes of `GETSET`, which does both.
    const command = this.notes?.call.command;
    if (command?.isWrite && command.row.target === undefined && !command.usesParts)
      this.emit(key, 'keymiss', 'keymiss');
  }

  expired(key: Key): void {
    this.noteStoreEvent(key, 'expired', 'expired');
  }

  evicted(key: Key): void {
    this.noteStoreEvent(key, 'evicted', 'evicted');
  }

  fieldsExpired(key: Key, isKeyRemoved: boolean): void {
    this.noteStoreEvent(key, 'hexpired', 'hash');
    if (isKeyRemoved) this.noteStoreEvent(key, 'del', 'generic');
  }

  private noteChange(key: Key): KeyChange | null {
    if (this.notes === null) return null;
    const id = idOf(key);
    const change = this.notes.changes.get(id) ?? { key: nameOf(key), isNew: false, isRemoved: false };
    this.notes.changes.set(id, change);
    return change;
  }

  private noteStoreEvent(key: Key, name: string, eventClass: EventClass): void {
    if (this.broker.subscriberCount === 0 || key.database === NO_DATABASE) return;
    const event = { eventClass, name, key: nameOf(key) };
    if (this.notes === null) this.publish(event);
    else this.notes.storeEvents.push(event);
  }

  /** Notes a `keymiss` for each absent key of a read, or of a write such as `SUNIONSTORE` that reads sources. */
  private noteMissingSources(call: RunningCall): void {
    const { command, request } = call;
    if (command.inspectsKeys || command.claimsOwnKeys || !(command.isReadOnly || command.isWrite)) return;
    if (command.firstKey === 0 || (command.isWrite && command.row.target === undefined)) return;
    for (const [index, use] of keyUsesOf(command, request)) {
      const isRead = !command.writes(index) || use.includes('access');
      if (
        isRead &&
        index !== command.row.findTarget?.(request) &&
        this.keyspace.peek(call.key(index)) === Kind.Absent
      )
        this.emit(index, 'keymiss', 'keymiss');
    }
  }

  private reportChange(change: KeyChange, name: string): void {
    const { key, isRemoved } = change;
    const { eventClass, row } = (this.notes as Notes).call.command;
    // A key that was created with a past expiry time has never existed for any client.
    if (change.isNew && isRemoved) return;
    // Taking a collection's last member is an event of its own before `del`. Storing an empty result is only a `del`.
    const takesMembers = COLLECTION_CLASSES.includes(eventClass) && row.target === undefined;
    this.reportCreation(change);
    if (!isRemoved || takesMembers) this.emit(key, name);
    if (isRemoved) this.emit(key, 'del', 'generic');
  }

  private reportCreation(change: KeyChange): void {
    if (change.isNew) this.emit(change.key, 'new', 'new');
    // A key that is reported twice, as by `MSET a 1 a 2`, is new only once.
    change.isNew = false;
  }

  private publish({ eventClass, name, key }: KeyEvent): void {
    const wanted = this.config.values['notify-keyspace-events'];
    if (!wanted.has(eventClass)) return;
    if (wanted.has('keyspace'))
      this.broker.publish('channel', Key.named(`__keyspace@${key.database}__:${key.name}`), Key.named(name));
    if (wanted.has('keyevent'))
      this.broker.publish('channel', Key.named(`__keyevent@${key.database}__:${name}`), Key.named(key.name));
  }
}

function eventOf(call: RunningCall, key: KeyReference, name: string, eventClass?: EventClass): KeyEvent {
  const located = typeof key === 'number' ? call.key(key) : key;
  return {
    eventClass: eventClass ?? call.command.eventClass,
    name,
    key: located instanceof Key ? nameOf(located) : located,
  };
}

function nameOf(key: Key): KeyName {
  return { database: key.database, name: key.latin1() };
}

function idOf(key: Key): string {
  return `${key.database}:${key.latin1()}`;
}
