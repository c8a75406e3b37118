// Loaded into the server with `--import`. Before each disk operation it looks for a file that names a fault.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { Rocks } from '../../../../dist/cli/server-bundle.js';

const POLL_INTERVAL_MS = 5;

function intercept(prototype, owner, method) {
  const original = prototype[method];
  const path = join(process.env.FAULTS_FOLDER, `${owner}.${method}`);
  const currentFault = () => (existsSync(path) ? readFileSync(path, 'utf8') : 'none');

  prototype[method] = async function (...args) {
    const fault = currentFault();
    if (fault !== 'none') writeFileSync(`${path}.reached`, '');
    if (fault === 'fail') throw Object.assign(new Error('EIO: injected fault'), { code: 'EIO' });
    if (fault === 'skip') return undefined;
    if (fault === 'kill before') process.kill(process.pid, 'SIGKILL');
    while (currentFault() === 'stall') await sleep(POLL_INTERVAL_MS);
    const result = await original.apply(this, args);
    if (fault === 'kill after') process.kill(process.pid, 'SIGKILL');
    return result;
  };
}

// Node does not export the class of file handles.
const file = await open(process.execPath);
await file.close();
for (const method of ['write', 'datasync']) intercept(Object.getPrototypeOf(file), 'file', method);
for (const method of ['read', 'scan', 'write', 'flush', 'deleteRange'])
  intercept(Rocks.prototype, 'rocks', method);
