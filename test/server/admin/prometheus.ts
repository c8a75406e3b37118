import { join, resolve } from 'node:path';
import { writeFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { type Child, startChild } from '../../support/child.js';
import { httpGet } from '../../support/http.js';
import { freePort, temporaryFolder } from '../../support/servers.js';

export const RULES = resolve(import.meta.dirname, '../../../conf/alerts.yml');

export function promtool(args: string[], input = ''): { status: number | null; output: string } {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  if (error) throw error;
  return { status, output: stdout + stderr };
}

/** JSON is YAML too. Returns the file's path. */
export function writeYaml(content: unknown): string {
  const path = join(temporaryFolder(), 'file.yml');
  writeFileSync(path, JSON.stringify(content));
  return path;
}

export interface Prometheus extends Child {
  /** Throws if the query is refused. */
  query(text: string): Promise<{ metric: Record<string, string>; value: [number, string] }[]>;
}

/** It scrapes these loopback ports, and begins to do so five seconds after its start. */
export async function startPrometheus(ports: number[], password: string): Promise<Prometheus> {
  const job = {
    job_name: 'warmfront',
    basic_auth: { username: 'default', password },
    static_configs: [{ targets: ports.map((port) => `127.0.0.1:${port}`) }],
  };
  const config = writeYaml({ global: { scrape_interval: '1s' }, rule_files: [RULES], scrape_configs: [job] });
  const port = await freePort();
  const child = await startChild([
    'prometheus',
    `--config.file=${config}`,
    `--storage.tsdb.path=${temporaryFolder()}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ]);
  return {
    ...child,
    async query(text) {
      const { status, body } = await httpGet(port, `/api/v1/query?query=${encodeURIComponent(text)}`);
      if (status !== 200) throw new Error(`${text}: ${body}`);
      return (JSON.parse(body) as { data: { result: Awaited<ReturnType<Prometheus['query']>> } }).data.result;
    },
  };
}
