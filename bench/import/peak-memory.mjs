// Loaded into a process to report its peak resident set, which /proc no longer has once the process has ended.
import { readFileSync, writeSync } from 'node:fs';

// The peak that getrusage gives would include that of the parent at the time of the fork.
process.on('exit', () => writeSync(2, /^VmHWM:.*\n/m.exec(readFileSync('/proc/self/status', 'latin1'))[0]));
