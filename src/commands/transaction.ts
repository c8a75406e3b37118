import { copyBytes, Region } from '../base/bytes/region.js';
import { Request } from '../base/resp/request.js';
import type { Call } from './call.js';
import type { Command } from './command-table.js';

const FIRST_BYTES = 1024;

/** The commands between `MULTI` and `EXEC`. Each argument is kept as its length and its bytes. */
export class Transaction {
  /** A command was refused while being queued, so `EXEC` must refuse them all. */
  isDoomed = false;
  isWrite = false;
  mayAddData = false;
  argumentCount = 0;
  bytes = 0;
  readonly commands: Command[] = [];
  /** For each queued command that came from `expand`, by position: the command that the client actually sent. */
  readonly origins = new Map<number, Command>();
  private readonly firstPositions = new Map<Command, number>();
  private region = Region.allocate(FIRST_BYTES);

  /** What queueing this request would add to `bytes`. */
  static sizeOf(request: Request): number {
    let bytes = 4;
    for (let index = 0; index < request.count; index++) bytes += 4 + request.length(index);
    return bytes;
  }

  queue(command: Command, request: Request, origin = command): void {
    const needed = this.bytes + Transaction.sizeOf(request);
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
    if (!this.firstPositions.has(command)) this.firstPositions.set(command, this.commands.length);
    if (origin !== command) this.origins.set(this.commands.length, origin);
    this.commands.push(command);
    this.argumentCount += request.count;
    this.isWrite ||= command.isWrite;
    this.mayAddData ||= command.mayAddData;
  }

  firstPositionOf(command: Command): number | undefined {
    return this.firstPositions.get(command);
  }

  forEach(visit: (command: Command, request: Request, position: number) => void): void {
    const { view } = this.region;
    const request = new Request();
    request.region = this.region;
    let at = 0;
    this.commands.forEach((command, position) => {
      request.clear();
      const count = view.getUint32(at, true);
      for (at += 4; request.count < count;) {
        const start = at + 4;
        at = start + view.getUint32(at, true);
        request.push(start, at);
      }
      visit(command, request, position);
    });
  }

  private putNumber(number: number): void {
    this.region.view.setUint32(this.bytes, number, true);
    this.bytes += 4;
  }
}

/** Takes the session out of its transaction, if it is in one, and ends its watches. */
export function endTransaction({ session, watches }: Call): void {
  session.transaction = null;
  watches.clear(session);
}
