// Judges a recorded history by the pool's promise. It knows nothing of how the pool works.

/** Times are taken before a request is written and after its reply is read, so a slow machine only excuses more. */
export interface Request {
  readonly connection: number;
  /** A proxy's name, or that of a backend which was used directly. */
  readonly server: string;
  /** Rises along a connection. */
  readonly order: number;
  readonly sentAt: number;
  readonly doneAt: number;
}

export type Outcome = 'acknowledged' | 'uncertain' | 'refused';

/** A cell is a string, a field of a hash, or one increment of a counter. Each starts as nil. */
export interface Read extends Request {
  readonly cell: string;
  readonly value: string | null;
}

/** No two writes of a cell have the same value, except deletes. */
export interface Write extends Read {
  readonly outcome: Outcome;
}

export interface History {
  readonly writes: Write[];
  readonly reads: Read[];
}

export interface Breach {
  readonly rule:
    'never written' | 'reported not written' | 'applied twice' | 'own write' | 'max-staleness' | 'false nil';
  readonly read: Read;
  /** The write that the read should have reflected, or should not have. */
  readonly write?: Write;
}

/** The value of an increment's cell, which counts how often it was applied. */
export const ONCE = '1';

const START: Omit<Write, 'cell'> = {
  connection: -1,
  server: '',
  order: 0,
  sentAt: -Infinity,
  doneAt: -Infinity,
  value: null,
  outcome: 'acknowledged',
};

export function findBreaches({ writes, reads }: History, maxStalenessMs: number): Breach[] {
  const byCell = new Map<string, Write[]>();
  for (const write of writes) {
    if (!byCell.has(write.cell)) byCell.set(write.cell, []);
    byCell.get(write.cell)?.push(write);
  }
  return reads.flatMap((read) => judge(read, byCell.get(read.cell) ?? [], maxStalenessMs) ?? []);
}

function judge(read: Read, writes: Write[], maxStalenessMs: number): Breach | null {
  const matches = [{ ...START, cell: read.cell }, ...writes].filter(
    (write) => write.value === read.value && !endsBefore(read, write),
  );
  if (matches.length === 0)
    return {
      rule: writes[0]?.value === ONCE && read.value !== ONCE ? 'applied twice' : 'never written',
      read,
    };
  const sources = matches.filter(({ outcome }) => outcome !== 'refused');
  if (sources.length === 0) return { rule: 'reported not written', read, write: matches[0] };

  const acknowledged = writes.filter(({ outcome }) => outcome === 'acknowledged');
  const own = acknowledged.filter((write) => write.server === read.server && endsBefore(write, read));
  const old = acknowledged.filter((write) => write.doneAt + maxStalenessMs < read.sentAt);
  const isExplained = (due: Write[]): boolean =>
    sources.some((source) => !due.some((write) => replaces(write, source)));
  const due = [...own, ...old];
  if (isExplained(due)) return null;
  const rule = read.value === null ? 'false nil' : isExplained(own) ? 'max-staleness' : 'own write';
  return { rule, read, write: due.find((write) => replaces(write, sources[sources.length - 1])) };
}

function endsBefore(first: Request, second: Request): boolean {
  return first.connection === second.connection ? first.order < second.order : first.doneAt < second.sentAt;
}

/** An uncertain write may land at any time, until its proxy has had a later one acknowledged. */
function replaces(later: Write, earlier: Write): boolean {
  return (
    endsBefore(earlier, later) && (earlier.outcome === 'acknowledged' || earlier.server === later.server)
  );
}
