import { pino } from 'pino';
import type { Test } from 'tap';
import { Config } from '../../src/base/config/config.js';
import { loadSettings } from '../../src/base/config/load.js';
import { type Platform, SYSTEM } from '../../src/base/platform/platform.js';
import { Server } from '../../src/server/server.js';
import { Client } from './client.js';
import { freePort, type Settings, temporaryFolder, toFlags } from './servers.js';

/** Starts a server in the test's own process, with these parts of the platform replaced. The test's end stops it. */
export async function startInProcess(t: Test, settings: Settings = {}, platform: Partial<Platform> = {}) {
  const port = Number(settings.port ?? (await freePort()));
  const config = new Config(loadSettings(toFlags({ port, dir: temporaryFolder(), ...settings })));
  const server = await Server.start(config, pino({ level: 'silent' }), { ...SYSTEM, ...platform });
  t.teardown(() => server.shutDown({ checkpoint: false }));
  const connect = () => Client.connect(port);
  return { server, client: await connect(), connect, address: `127.0.0.1:${port}` };
}
