import type { Settings } from '../../base/index.js';
import type { CommandTable } from '../command-table.js';
import { CommandRules } from './command-rules.js';
import { READ, type Rights, WRITE } from './key-use.js';
import { Patterns } from './patterns.js';
import { badSyntax } from './rule-error.js';

const KEY_RULE = /^(?:%(R|W|RW|WR))?~/i;
const PREFIX_OF_RIGHTS: Record<Rights, string> = { [READ]: '%R~', [WRITE]: '%W~', [READ | WRITE]: '~' };

/** An ACL selector: a set of commands, with the keys and channels that those commands may use. Immutable. */
export class Selector {
  static readonly EMPTY = new Selector(CommandRules.NONE, Patterns.NONE, Patterns.NONE);
  private static readonly WITH_ALL_CHANNELS = new Selector(CommandRules.NONE, Patterns.NONE, Patterns.ALL);

  private constructor(
    readonly commands: CommandRules,
    readonly keys: Patterns,
    readonly channels: Patterns,
  ) {}

  /** What a new selector allows before its own rules apply. */
  static initial(settings: Readonly<Settings>): Selector {
    return settings['acl-pubsub-default'] === 'allchannels' ? Selector.WITH_ALL_CHANNELS : Selector.EMPTY;
  }

  /** Returns a copy with one ACL rule applied, such as `+get` or `~user:*`. Throws a `RuleError`. */
  with(rule: string, known: CommandTable): Selector {
    return new Selector(...applyRule(this, rule, known));
  }

  /** As `ACL GETUSER` shows it. */
  describe(): { commands: string; keys: string; channels: string } {
    const { keys, channels } = this;
    return {
      commands: this.commands.toString(),
      keys: keys.isAll
        ? '~*'
        : keys.list.map(({ text, rights }) => PREFIX_OF_RIGHTS[rights] + text).join(' '),
      channels: channels.isAll ? '&*' : channels.list.map(({ text }) => `&${text}`).join(' '),
    };
  }

  toString(): string {
    const { commands, keys, channels } = this.describe();
    return [keys, this.channels.isAll ? '' : 'resetchannels', channels, commands].filter(Boolean).join(' ');
  }
}

function applyRule(
  { commands, keys, channels }: Selector,
  rule: string,
  known: CommandTable,
): [CommandRules, Patterns, Patterns] {
  const word = rule.toLowerCase();
  if (word === 'allcommands' || word === '+@all') return [CommandRules.ALL, keys, channels];
  if (word === 'nocommands' || word === '-@all') return [CommandRules.NONE, keys, channels];
  if (/^[+-]/.test(rule)) return [commands.with(rule, known), keys, channels];

  if (word === 'allchannels' || word === '&*') return [commands, keys, Patterns.ALL];
  if (word === 'resetchannels') return [commands, keys, Patterns.NONE];
  if (rule.startsWith('&')) return [commands, keys, channels.with(rule.slice(1), READ, 'channels')];

  if (word === 'allkeys' || word === '~*') return [commands, Patterns.ALL, channels];
  if (word === 'resetkeys') return [commands, Patterns.NONE, channels];
  const match = KEY_RULE.exec(rule);
  if (match === null) throw badSyntax();
  const letters = match.at(1) ?? 'RW';
  const rights = (/r/i.test(letters) ? READ : 0) | (/w/i.test(letters) ? WRITE : 0);
  return [commands, keys.with(rule.slice(match[0].length), rights, 'keys'), channels];
}
