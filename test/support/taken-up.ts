import type { Client } from './client.js';
import { until } from './until.js';

/**
 * Call this before `sender` sends a command that will not be answered at once. The function that it returns waits until
 * the server has taken up that command, which `observer` sees in `CLIENT LIST`.
 */
export async function watchCommands(sender: Client, observer: Client) {
  // This also replaces the sender's last command, which may have had the same name as the next.
  const id = Number(await sender.call('CLIENT', 'ID'));
  return (command: string) =>
    until(async () => String(await observer.call('CLIENT', 'LIST', 'ID', id)).includes(` cmd=${command} `));
}

/** Waits until the server has taken up this command on so many connections. */
export function untilTakenUp(client: Client, command: string, count: number): Promise<void> {
  return until(async () => {
    const list = (await client.call('CLIENT', 'LIST')) as string;
    return list.split(` cmd=${command} `).length > count;
  }, 30_000);
}
