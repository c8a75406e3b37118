import { list } from '@ioredis/commands';
import type { Request } from '../../base/index.js';
import type { Command, CommandTable } from '../command-table.js';
import { OUT_OF_SCOPE } from '../out-of-scope.js';
import { findCategory } from './categories.js';
import { badSyntax, checkRoom, hasSpaces, RuleError } from './rule-error.js';

const MAX_RULE_BYTES = 256;
/** Valkey's commands that ioredis's table lacks. */
const OF_VALKEY = ['clusterscan', 'commandlog'];

interface Rule {
  readonly allows: boolean;
  /** `@category`, `command`, or `command|first argument`, in lower case. */
  readonly subject: string;
}

/** The combined effect of the rules on one command. */
interface Verdict {
  allows: boolean;
  /**
   * Rules on the first argument, latest first: for subcommands that are not in the command table, and for rules like
   * `+select|0`.
   */
  byFirstArgument: { readonly word: string; readonly allows: boolean }[];
}

/**
 * The commands that a selector allows. Immutable. The rules are kept as they were given, and the last rule that matches
 * a command decides. Rules may therefore name Redis commands that this server lacks or only forwards, so one ACL file
 * can serve both Redis and this server.
 */
export class CommandRules {
  static readonly ALL = new CommandRules(true, []);
  static readonly NONE = new CommandRules(false, []);
  private readonly verdicts = new WeakMap<Command, Verdict>();

  private constructor(
    private readonly startsWithAll: boolean,
    private readonly rules: readonly Rule[],
  ) {}

  get isAll(): boolean {
    return this.startsWithAll && this.rules.every(({ allows }) => allows);
  }

  /** `text` starts with `+` or `-`. Throws if it names a command that neither `known` nor Redis has. */
  with(text: string, known: CommandTable): CommandRules {
    const rule = { allows: text.startsWith('+'), subject: text.slice(1).toLowerCase() };
    checkRule(rule, known);
    // The new rule overrides earlier rules on the same subject or on its subcommands, so those are dropped.
    const unaffected = this.rules.filter(({ subject }) => !`${subject}|`.startsWith(`${rule.subject}|`));
    checkRoom(unaffected.length, 'rules about commands');
    return new CommandRules(this.startsWithAll, [...unaffected, rule]);
  }

  /** Whether the command may run. Without `request`, rules on the first argument are ignored. */
  allow(command: Command, request?: Request): boolean {
    const { allows, byFirstArgument } = this.verdicts.get(command) ?? this.computeVerdict(command);
    if (byFirstArgument.length === 0 || request === undefined || request.count < 2) return allows;
    return byFirstArgument.find(({ word }) => request.is(1, word))?.allows ?? allows;
  }

  toString(): string {
    return [{ allows: this.startsWithAll, subject: '@all' }, ...this.rules]
      .map(({ allows, subject }) => (allows ? '+' : '-') + subject)
      .join(' ');
  }

  private computeVerdict(command: Command): Verdict {
    const { fullName, categories } = command;
    const names = [fullName, fullName.split('|')[0], ...categories.map((category) => `@${category}`)];
    let verdict: Verdict = { allows: this.startsWithAll, byFirstArgument: [] };
    for (const { allows, subject } of this.rules) {
      if (names.includes(subject)) verdict = { allows, byFirstArgument: [] };
      else if (subject.startsWith(`${fullName}|`))
        verdict.byFirstArgument.unshift({ word: subject.slice(fullName.length + 1), allows });
    }
    this.verdicts.set(command, verdict);
    return verdict;
  }
}

function checkRule({ allows, subject }: Rule, known: CommandTable): void {
  const unknown = new RuleError('Unknown command or category name in ACL');
  if (hasSpaces(subject) || subject.length > MAX_RULE_BYTES) throw unknown;
  if (subject.startsWith('@')) {
    if (findCategory(subject.slice(1)) === undefined) throw unknown;
    return;
  }
  const [name, ...rest] = subject.split('|');
  const command = known.commands.find((each) => each.name === name);
  if (command === undefined && !isOfRedis(name)) throw unknown;
  if (rest.length === 0) return;
  if (rest.length > 1) throw new RuleError('Allowing first-arg of a subcommand is not supported');
  if (rest[0] === '') throw badSyntax();
  if (command === undefined) return;
  // Unknown subcommands are refused, because a misspelt denial would leave the real subcommand allowed.
  const isKnown = command.subcommands?.commands.some((each) => each.name === rest[0]) ?? allows;
  // Of `CLUSTER`, only what clients ask is offered, and each release of Redis adds more for administration.
  if (!isKnown && name !== 'cluster') throw unknown;
}

function isOfRedis(name: string): boolean {
  return (
    list.includes(name) ||
    OF_VALKEY.includes(name) ||
    OUT_OF_SCOPE.some(({ commands }) => commands.includes(name))
  );
}
