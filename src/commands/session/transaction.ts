import { copyBytes, Region, ReplyError, Request, type Settings } from '../../base/index.js';
import type { Command } from '../command-table.js';

const FIRST_BYTES = 1024;

/**
 * The commands between `MULTI` and `EXEC`. Their requests are copied into one buffer, each as:
 *
 *     [argument count: u32], and for each argument: [length: u32] [bytes]
 */
export class Transaction<Queued extends Command = Command> {
  /** A command was refused while being queued, so `EXEC` must refuse them all. */
  isDoomed = false;
  isWrite = false;
  /** Like `isWrite`, but scripts do not count. */
  alwaysWrites = false;
  mayAddData = false;
  /** Whether a command may have to wait half way through the transaction, as a script may. */
  maySuspend = false;
  argumentCount = 0;
  bytes = 0;
  readonly commands: Queued[] = [];
  /** For each queued command that the dispatcher rewrote, by position: the command that the client actually sent. */
  readonly sentCommands = new Map<number, Command>();
  private region = Region.allocate(FIRST_BYTES);

  /** What queueing this request would add to `bytes`. */
  static sizeOf(request: Request): number {
    let bytes = 4;
    for (let index = 0; index < request.count; index++) bytes += 4 + request.length(index);
    return bytes;
  }

  /** `sent` is the command that the client sent. Throws if the transaction would exceed the settings' limits. */
  queue(
    command: Queued,
    request: Request,
    sent: Command,
    isWrite: boolean,
    settings: Readonly<Settings>,
  ): void {
    if (this.isDoomed) return;
    const needed = this.bytes + Transaction.sizeOf(request);
    if (needed > settings['client-query-buffer-limit'])
      throw new ReplyError('ERR transaction exceeds maximum allowed size (client-query-buffer-limit)');
    if (this.commands.length >= settings['proto-max-args'])
      throw new ReplyError('ERR transaction exceeds maximum allowed number of commands (proto-max-args)');
    if (needed > this.region.bytes.length) {
      const grown = Region.allocate(Math.max(needed, this.bytes * 2));
      copyBytes(this.region, 0, this.bytes, grown, 0);
      this.region = grown;
    }
    this.putNumber(request.count);
    for (let index = 0; index < request.count; index++) {
      this.putNumber(request.length(index));
      copyBytes(request.region, request.start(index), request.end(index), this.region, this.bytes);
      this.bytes += request.length(index);
    }
    if (sent !== command) this.sentCommands.set(this.commands.length, sent);
    this.commands.push(command);
    this.argumentCount += request.count;
    this.isWrite ||= isWrite;
    this.alwaysWrites ||= command.alwaysWrites;
    this.maySuspend ||= command.runsScript || command.row.waitsInTransaction === true;
    this.mayAddData ||= command.mayAddData;
  }

  /** Visits the queued commands in order. The `Request` object is reused, so a visitor must not keep it. */
  forEach(visit: (command: Queued, request: Request, position: number) => void): void {
    const request = new Request();
    let at = 0;
    this.commands.forEach((command, position) => {
      at = this.read(at, request);
      visit(command, request, position);
    });
  }

  /** Like `forEach`, for a visitor that may pause. */
  *entries(): Generator<[command: Queued, request: Request, position: number]> {
    const request = new Request();
    let at = 0;
    for (const [position, command] of this.commands.entries()) {
      at = this.read(at, request);
      yield [command, request, position];
    }
  }

  /** Points `request` at the one that starts at `at`, and returns where the next starts. */
  private read(at: number, request: Request): number {
    const { view } = this.region;
    const count = view.getUint32(at, true);
    request.region = this.region;
    request.clear();
    for (at += 4; request.count < count;) {
      const start = at + 4;
      at = start + view.getUint32(at, true);
      request.push(start, at);
    }
    return at;
  }

  private putNumber(number: number): void {
    this.region.view.setUint32(this.bytes, number, true);
    this.bytes += 4;
  }
}
