import { ANY_PORT, type SettingName, type Settings } from '../../base/config/settings.js';
import { applyDirectives, type Directive, SettingError, toByteText, toWords } from '../../base/index.js';

/**
 * Settings, with the same names and syntax as in a `.conf` file. `true` and `false` stand for `yes` and `no`. If no
 * port or socket is given, the server listens on a free port.
 */
export type ServerOptions = Readonly<
  Partial<Record<Exclude<SettingName, 'user'>, string | number | boolean>> & {
    /** A `.conf` file, which the other options override. */
    include?: string;
    /** Each user's name and rules, such as `'reader on >secret ~* +@read'`. */
    user?: readonly string[];
  }
>;

/** Throws a `SettingError` that names the option and the cause. */
export function settingsOf(options: ServerOptions): Settings {
  // A caller in JavaScript can pass anything.
  const given: unknown = options;
  if (typeof given !== 'object' || given === null || Array.isArray(given))
    throw new SettingError("the options must be an object of settings, such as { maxmemory: '64mb' }");

  const { include, user = [], ...others } = options;
  const settings = applyDirectives([
    ...directivesOf({ port: 0, include }),
    ...directivesOf(others),
    ...[user].flat().map((line) => directive('user', toWords(textOf('user', line), 'options.user'))),
  ]);
  const hasListener = settings.port !== 0 || settings['tls-port'] !== 0 || settings.unixsocket !== '';
  return hasListener ? settings : { ...settings, port: ANY_PORT };
}

function directivesOf(options: Record<string, unknown>): Directive[] {
  return Object.entries(options).flatMap(([name, value]) =>
    value === undefined ? [] : directive(name, [textOf(name, value)]),
  );
}

function directive(name: string, values: string[]): Directive {
  return { name, values, place: `options.${name}`, folder: process.cwd() };
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (typeof value === 'string' || typeof value === 'number') return toByteText(String(value));
  throw new SettingError(`options.${name} must be a string, a number or a boolean`);
}
