// An origin on loopback, whose rows, faults and pace a test decides.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from '../../support/servers.js';
import { until } from '../../support/until.js';

const LINK = fileURLToPath(new URL('link.mjs', import.meta.url));

export class MockTable {
  readonly rows = new Map<string, unknown>();
  readonly calls: { name: string; args: unknown[] }[] = [];
  /** Entities whose calls fail. */
  readonly broken = new Set<string>();
  isDown = false;
  delayMs = (): number => 0;
  #held: (() => void)[] | null = null;

  fill(rows: Record<string, unknown>): this {
    for (const [entity, value] of Object.entries(rows)) this.rows.set(entity, value);
    return this;
  }

  /** The arguments of each call of this function since the last `take`. */
  take(name: string): unknown[][] {
    return this.calls.splice(0).flatMap((call) => (call.name === name ? [call.args] : []));
  }

  /** Calls still take effect when they arrive, but their answers wait for `release`. */
  hold(): void {
    this.#held ??= [];
  }

  untilHeld(count = 1): Promise<void> {
    return until(() => (this.#held?.length ?? 0) >= count);
  }

  release(): void {
    const held = this.#held ?? [];
    this.#held = null;
    for (const send of held) send();
  }

  serve(name: string, args: unknown[], reply: (answer: object) => void): void {
    this.calls.push({ name, args });
    const fails = this.isDown || [args[0]].flat().some((entity) => this.broken.has(entity as string));
    const answer = fails ? { error: 'the origin says no' } : { value: this.#run(name, args) };
    const delayMs = this.delayMs();
    if (this.#held) this.#held.push(() => reply(answer));
    else if (delayMs > 0) setTimeout(reply, delayMs, answer);
    else reply(answer);
  }

  #run(name: string, [first, value]: unknown[]): unknown {
    if (name === 'entities') return [...this.rows.keys()];
    if (name === 'loadMany') return (first as string[]).map((entity) => this.rows.get(entity));
    if (name === 'save') this.rows.set(first as string, value);
    return this.rows.get(first as string);
  }
}

export interface MockOrigin {
  table(name: string): MockTable;
  /** Writes a module and gives its path. In `tables`, `origin(table, ...functions)` gives options that call here. */
  writeModule(tables: string): string;
}

export async function startOrigin(): Promise<MockOrigin> {
  const tables = new Map<string, MockTable>();
  const table = (name: string): MockTable => {
    const found = tables.get(name) ?? new MockTable();
    tables.set(name, found);
    return found;
  };
  const listener = createServer({ noDelay: true }, (socket) => {
    createInterface({ input: socket.unref().on('error', () => undefined) })
      .on('error', () => undefined)
      .on('line', (line) => {
        const call = JSON.parse(line) as { id: number; table: string; name: string; args: unknown[] };
        table(call.table).serve(call.name, call.args, (answer) => {
          socket.write(`${JSON.stringify({ id: call.id, ...answer })}\n`);
        });
      });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.unref().address() as AddressInfo;
  return {
    table,
    writeModule(definitions) {
      const path = join(temporaryFolder(), 'tables.mjs');
      const head = `import { link } from ${JSON.stringify(LINK)};\nconst origin = link(${port});`;
      writeFileSync(path, `${head}\nexport default {${definitions}};\n`);
      return path;
    },
  };
}
