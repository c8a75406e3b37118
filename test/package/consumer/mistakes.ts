// It compiles only if the package's types have arrived, and not as `any`.
import { defineTables, type ServerOptions, startServer } from 'warmfront';

// @ts-expect-error There is no such setting.
export const misspelt: ServerOptions = { maxmemroy: '1mb' };

export async function portOf(): Promise<string> {
  // @ts-expect-error A port is a number.
  return (await startServer()).port;
}

// @ts-expect-error The function must return a number.
defineTables({ one: { type: 'number', load: () => 'text' } });
