import { hexEscape, MB, type Request } from '../../base/index.js';
import type { Command } from '../command-table.js';
import type { MicrosecondClock } from '../timing/microsecond-clock.js';
import { withoutSecrets } from '../timing/slow-log.js';
import type { Push, Pushes, Recipient } from './pushes.js';

/** A line shows this much of a request. Escapes may make it four times as long, which a monitor's buffer must hold. */
const MAX_SHOWN_BYTES = MB;
/** The quotes and the space around an argument. */
const WORD_OVERHEAD_BYTES = 3;
const ESCAPES: Partial<Record<string, string>> = {
  '\\': '\\\\',
  '"': '\\"',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\x07': '\\a',
  '\b': '\\b',
};

/** A client whose command is shown. */
interface Sender extends Recipient {
  readonly database: number;
}

export interface MonitorClient extends Recipient {
  isMonitor: boolean;
}

/** The clients that have sent `MONITOR`, which get a line for each command that the server runs. */
export class Monitors {
  /** Whether there is a monitor. Callers check this first, so that commands pay nothing while there is none. */
  isOn = false;
  private readonly clients = new Set<MonitorClient>();

  constructor(
    private readonly pushes: Pushes,
    private readonly microseconds: MicrosecondClock,
  ) {}

  add(client: MonitorClient): void {
    this.clients.add(client);
    this.isOn = client.isMonitor = true;
  }

  remove(client: MonitorClient): void {
    this.clients.delete(client);
    client.isMonitor = false;
    this.isOn = this.clients.size > 0;
  }

  /**
   * Shows a command that has just run. As in Redis, administrative commands are never shown, and a script is left out
   * here because it must come before its own commands: see `show`.
   */
  ran(client: Sender, command: Command, request: Request, origin?: 'lua'): void {
    const { flags } = command.row;
    if (!flags.includes('admin') && !flags.includes('skip_monitor'))
      this.show(client, command, request, origin);
  }

  /** Shows a command whatever its flags. `origin` replaces the client's address, for a command that a script ran. */
  show(client: Sender, command: Command, request: Request, origin?: 'lua'): void {
    const now = this.microseconds.now();
    const time = `${Math.floor(now / 1e6)}.${String(now % 1e6).padStart(6, '0')}`;
    const words = withoutSecrets(command, shownWords(request)).map(quoted);
    const line = `${time} [${client.database} ${origin ?? addressOf(client)}] ${words.join(' ')}`;
    const push: Push = {
      bytes: line.length,
      writeTo(reply): void {
        reply.simple(line);
      },
    };
    // As in the slow log, a user with key patterns must not learn other users' keys and values.
    for (const monitor of this.clients)
      if (monitor.user.readsAllKeys || monitor.user === client.user) this.pushes.send(monitor, push);
  }
}

function addressOf({ connection: { address, isUnixSocket } }: Recipient): string {
  // The address of a Unix socket is its path, and then a port of 0.
  return isUnixSocket ? `unix:${address.slice(0, -':0'.length)}` : address;
}

/** The request's arguments. What lies past `MAX_SHOWN_BYTES` is replaced by a note, as in the slow log. */
function shownWords(request: Request): string[] {
  const words: string[] = [];
  for (let room = MAX_SHOWN_BYTES; words.length < request.count;) {
    if (room <= 0) return [...words, `... (${request.count - words.length} more arguments)`];
    const word = request.text(words.length, room);
    const omitted = request.length(words.length) - word.length;
    words.push(omitted === 0 ? word : `${word}... (${omitted} more bytes)`);
    room -= word.length + WORD_OVERHEAD_BYTES;
  }
  return words;
}

function quoted(word: string): string {
  return `"${word.replace(/["\\]|[^ -~]/g, (byte) => ESCAPES[byte] ?? hexEscape(byte))}"`;
}
