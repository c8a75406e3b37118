/* Reads from the Sentinels' files which server was each shard's primary when the pool last ran. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export function sentinelFile(dir: string, port: number): string {
  return join(dir, `sentinel-${port}`, 'sentinel.conf');
}

/** The port of the shard's last primary, or null if no Sentinel has watched the shard. `name` has a character a byte. */
export function recordedPrimary(dir: string, name: string): number | null {
  const ports = (existsSync(dir) ? readdirSync(dir) : []).flatMap(
    (entry) => /^sentinel-(\d+)$/.exec(entry)?.[1] ?? [],
  );
  const files = ports.map((port) => sentinelFile(dir, Number(port))).filter((file) => existsSync(file));
  const records = files.flatMap((file) => {
    const lines = readFileSync(file, 'latin1').split('\n');
    const valuesOf = (option: string): string[] | undefined =>
      lines
        .find((line) => line.startsWith(`sentinel ${option} ${name} `))
        ?.split(' ')
        .slice(3);
    const port = valuesOf('monitor')?.[1];
    return port === undefined
      ? []
      : { port: Number(port), epoch: Number(valuesOf('config-epoch')?.[0] ?? 0) };
  });
  // A Sentinel that was stopped may have missed a failover.
  return records.sort((a, b) => b.epoch - a.epoch).at(0)?.port ?? null;
}
