/* The child process of loader.ts. It carries out one order, and ends early if its parent does. */
import { once } from 'node:events';
import { sendEach } from './builtin.js';
import type { LoadOrder } from './loader.js';

process.on('disconnect', () => process.exit());
process.send?.('ready');
const [{ port, traffic }] = (await once(process, 'message')) as [LoadOrder];
process.send?.(await sendEach(port, traffic));
