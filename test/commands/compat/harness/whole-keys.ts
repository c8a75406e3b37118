import type { Command } from '../../../support/client.js';
import { auditKeys } from './audits.js';
import type { Session } from './session.js';

/** Moves, copies, replaces or ends a key, edits both keys, then looks at what is left. */
export async function handleWhole(
  session: Session,
  key: Buffer,
  target: Buffer,
  edits: Command[],
): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const action = random.pick<Command>([
    ['RENAME', key, target],
    ['RENAME', target, key],
    ['RENAMENX', key, target],
    ['COPY', key, target, 'REPLACE'],
    ['COPY', target, key, 'REPLACE'],
    ['DEL', key],
    ['UNLINK', key],
    ['SET', key, input.value()],
    ['PEXPIREAT', key, 1],
    ['PEXPIREAT', key, input.deadline('milliseconds')],
  ]);
  await session.spill(0.4);
  const commands = [action, ...edits, ...input.together(() => session.commandsOn([key, target], 0, 4), key)];
  await main.send(random.chance(0.3) ? [['MULTI'], ...commands, ['EXEC']] : commands);
  await session.spill(0.4);
  await auditKeys(main, [key, target]);
}
