// Uses the API as a program would, and must end by itself. Its argument is a free port for HTTP.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { runInNewContext } from 'node:vm';
import { type ServerOptions, startServer } from 'warmfront';

const adminPort = Number(process.argv[2]);
const quiet = { loglevel: 'warning' };

function send(port: number, ...commands: string[]): Promise<string> {
  return text(connect(port, '127.0.0.1').end(commands.map((command) => `${command}\r\n`).join('')));
}

assert.deepEqual(Object.keys(createRequire(import.meta.url).cache), [], 'the import loads no library');
const events = process.eventNames();

writeFileSync('app.conf', 'maxmemory 2mb\nrequirepass overridden\n');
const options: ServerOptions = {
  dir: 'first',
  tables: 'tables.ts',
  logfile: 'first.log',
  'admin-port': adminPort,
  'shutdown-timeout': 0,
};
const [first, second] = await Promise.all([
  startServer(options),
  startServer({
    ...quiet,
    dir: 'second',
    requirepass: '',
    include: 'app.conf',
    'cost-aware': false,
    user: ['reader on >secret ~* +get'],
  }),
]);

assert.match(await send(first.port, 'MSET clicks:1 1 views:1 4', 'GET ctr:1'), /\n0\.25\r\n$/);
assert.match(await send(first.port, 'FEATURE.NEAR answers TEXT sky?'), /sky\? Blue\./);
assert.equal(await send(second.port, 'GET clicks:1'), '$-1\r\n');
assert.match(await send(second.port, 'INFO server'), new RegExp(`tcp_port:${second.port}\r`));
assert.match(
  await send(second.port, 'CONFIG GET maxmemory', 'CONFIG GET cost-aware'),
  /\n2097152\r.*\nno\r/s,
);
assert.match(await send(second.port, 'AUTH reader secret', 'SET a b'), /^\+OK\r\n-NOPERM/);
assert.match(await send(adminPort, 'GET /metrics HTTP/1.0', 'Host: localhost', ''), /^HTTP\/1\.1 200/);
assert.deepEqual(process.eventNames(), events, 'no handler is added to the process');
assert.equal(runInNewContext('typeof gc'), 'undefined', "the thread's flag is put back");

await assert.rejects(startServer({ maxmemory: 'lots' }), /options\.maxmemory: bad value/);
await assert.rejects(startServer({ maxmemroy: 1 } as ServerOptions), /unknown setting 'maxmemroy'/);
await assert.rejects(startServer({ dir: null } as never), /options\.dir must be a string/);
await assert.rejects(startServer('app.conf' as never), /must be an object/);
await assert.rejects(startServer({ ...quiet, dir: 'third', port: first.port }), /EADDRINUSE/);
writeFileSync(
  'held.mjs',
  'const timer = setInterval(() => {}, 1000);\nexport const close = () => clearInterval(timer);\nexport default {};',
);
await assert.rejects(startServer({ ...quiet, dir: 'first', tables: 'held.mjs' }), /in use by another server/);

// Neither a call that never ends nor a client that never leaves may outlast the stop.
const waiting = connect(first.port, '127.0.0.1')
  .on('error', () => undefined)
  .resume();
waiting.write('GET stuck:1\r\n');
const browser = connect(adminPort, '127.0.0.1')
  .on('error', () => undefined)
  .resume();
await once(browser, 'connect');
while (!(await send(first.port, 'CLIENT LIST')).includes('cmd=get'));
await Promise.all([first.stop(), first.stop()]);
assert.match(readFileSync('first.log', 'utf8'), /"msg":"Stopped"}\n$/);
await assert.rejects(send(first.port, 'PING'), /ECONNREFUSED/);

// The folder and both ports are free again.
const again = await startServer({ ...options, port: first.port });
assert.equal(await send(first.port, 'GET views:1'), '$1\r\n4\r\n');
const proxy = await startServer({ ...quiet, dir: 'proxy', backends: `127.0.0.1:${again.port}` });
assert.equal(await send(proxy.port, 'GET views:1'), '$1\r\n4\r\n');
await proxy.stop();
await again.stop();

assert.equal(await send(second.port, 'SHUTDOWN'), '');
await second.stop();
console.log('done');
