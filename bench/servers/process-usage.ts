import { readdirSync, readFileSync } from 'node:fs';

/** USER_HZ, the unit of times in /proc, is 100 on every architecture that Node runs on. */
const TICKS_PER_SECOND = 100;

export interface ProcessStat {
  readonly pid: number;
  readonly parentPid: number;
  /** User and system time of all its threads, and of the children that it has reaped. */
  readonly cpuSeconds: number;
}

/** The fields of a /proc stat line after the process's name. The name is in parentheses and may itself hold spaces and parentheses. */
function fieldsOf(line: string): number[] {
  return line
    .slice(line.lastIndexOf(')') + 2)
    .split(' ')
    .map(Number);
}

export function parseStat(line: string): ProcessStat {
  const fields = fieldsOf(line);
  const [user, system, childUser, childSystem] = fields.slice(11);
  return {
    pid: parseInt(line, 10),
    parentPid: fields[1],
    cpuSeconds: (user + system + childUser + childSystem) / TICKS_PER_SECOND,
  };
}

function readStat(pid: number | string): ProcessStat[] {
  try {
    return [parseStat(readFileSync(`/proc/${pid}/stat`, 'latin1'))];
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ESRCH') return []; // It ended after it was listed.
    throw error;
  }
}

/** The CPU time so far of the thread that runs a server's commands. */
export function mainThreadCpuSeconds(pid: number): number {
  const [user, system] = fieldsOf(readFileSync(`/proc/${pid}/task/${pid}/stat`, 'latin1')).slice(11);
  return (user + system) / TICKS_PER_SECOND;
}

/** The CPU time so far of a process and all its descendants, running or ended. */
export function cpuSeconds(pid: number): number {
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap(readStat);
  const withDescendants = (parent: ProcessStat): number =>
    all
      .filter((stat) => stat.parentPid === parent.pid)
      .reduce((total, child) => total + withDescendants(child), parent.cpuSeconds);
  const root = all.find((stat) => stat.pid === pid);
  if (root === undefined) throw new Error(`process ${pid} has ended`);
  return withDescendants(root);
}

/** The resident set of a process: its size now (`VmRSS`) or at its peak (`VmHWM`). */
export function residentBytes(pid: number, field: 'VmRSS' | 'VmHWM'): number {
  const match = new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(
    readFileSync(`/proc/${pid}/status`, 'latin1'),
  );
  if (match === null) throw new Error(`process ${pid} reports no ${field}`);
  return Number(match[1]) * 1024;
}

/** The bytes that a process has read from storage, or sent toward it. Sockets, cached reads and tmpfs do not count. */
export function storageBytes(pid: number, field: 'read_bytes' | 'write_bytes'): number {
  const match = new RegExp(`^${field}: (\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/io`, 'latin1'));
  if (match === null) throw new Error(`process ${pid} reports no ${field}`);
  return Number(match[1]);
}
