import { once } from 'node:events';
import { destination, type Level, type Logger, pino, stdTimeFunctions } from 'pino';
import { ALL_SETTINGS, type Config, type Settings } from '../base/index.js';

const LEVELS: Record<Settings['loglevel'], Level> = {
  debug: 'trace',
  verbose: 'debug',
  notice: 'info',
  warning: 'warn',
};
/** Log lines are dropped once this many bytes are waiting to be written. */
const MAX_UNWRITTEN_BYTES = 1024 * 1024;
const STANDARD_OUTPUT = 1;

/** Logs one JSON object per line, so that text from a client cannot forge a log line. */
export function openLog(config: Config): { log: Logger; close: () => Promise<void> } {
  const settings = config.values;
  const stream = destination({
    dest: settings.logfile || STANDARD_OUTPUT,
    sync: true,
    maxLength: MAX_UNWRITTEN_BYTES,
  });
  // The log may share a full disk with the data, and must not take the server down with it.
  stream.on('error', () => undefined);
  const log = pino(
    {
      level: LEVELS[settings.loglevel],
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    stream,
  );
  let before = { ...settings };
  config.onChange(() => {
    log.level = LEVELS[settings.loglevel];
    const changes = changesOf(before, settings);
    if (changes.length > 0) log.info({ settings: Object.fromEntries(changes) }, 'Settings have changed');
    before = { ...settings };
  });
  const close = async (): Promise<void> => {
    if (settings.logfile === '') return;
    // A function from the user's tables module, such as `load`, may finish after this and cause a log line.
    log.level = 'silent';
    stream.destroy();
    // `once` rejects if the stream fails while it closes, and there is nowhere left to report that.
    await once(stream, 'close').catch(() => undefined);
  };
  return { log, close };
}

function changesOf(before: Settings, after: Settings): [name: string, text: string][] {
  return ALL_SETTINGS.flatMap(({ name, type, secret }) => {
    const text = type.format(after[name]);
    return text === type.format(before[name]) ? [] : [[name, secret ? '(redacted)' : text]];
  });
}
