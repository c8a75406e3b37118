import type { Argument, Command } from '../../../support/client.js';
import type { Inputs, Recipe } from './inputs.js';
import { isSpecified } from './specified.js';
import type { Twin } from './twin.js';

/** Never a number, which could turn a spoiled command into a short expiry or a huge allocation. */
const STRAY_WORDS = ['', 'junk', 'NX', 'EX', 'COUNT', 'GET', 'two words\r\n'];

export const MEMORY_BYTES = 2 ** 20;

/** A way to send some commands, and how often to choose it. */
export type Scenario = readonly [weight: number, play: (session: Session) => Promise<unknown>];

/** What a scenario works with: two connections to each server, and a source of commands. */
export class Session {
  readonly input: Inputs;
  readonly main: Twin;
  readonly other: Twin;
  readonly #recipes: readonly Recipe[];

  constructor(input: Inputs, recipes: readonly Recipe[], main: Twin, other: Twin) {
    this.input = input;
    this.#recipes = recipes;
    this.main = main;
    this.other = other;
  }

  commands(min: number, max: number): Command[] {
    return Array.from({ length: this.input.random.integer(min, max) }, () => this.#command());
  }

  /** One command of each recipe, in any order. */
  oneOfEach(): Command[] {
    const { input } = this;
    const commands = input.random.shuffle(this.#recipes.map(([, make]) => make(input)));
    return commands.filter((command) => isSpecified(command, input));
  }

  /** Commands that mostly use these keys. */
  commandsOn(keys: readonly Buffer[], min: number, max: number): Command[] {
    this.input.focus = keys;
    const commands = this.commands(min, max);
    this.input.focus = [];
    return commands;
  }

  /** Writes of about this many bytes to arbitrary keys, which push others out of a small memory. */
  ballast(bytes: number): Command[] {
    const { input } = this;
    return Array.from({ length: Math.ceil(bytes / 8000) }, () => [
      'SET',
      input.random.pick(input.keys.text),
      input.bytes(6000, 10_000),
    ]);
  }

  /** Fields `f<from>` up to `f<to>`, each with a value. */
  fields(from: number, to: number, value: () => Argument): Argument[] {
    return Array.from({ length: to - from }, (_, index) => [`f${from + index}`, value()]).flat();
  }

  /** Most commands for another type than the focus has are passed over, or nearly all would get `WRONGTYPE`. */
  #command(): Command {
    const { input } = this;
    for (;;) {
      const misfits = input.misfits;
      const made = input.weighted(this.#recipes)(input);
      if (input.misfits > misfits && input.random.chance(0.95)) continue;
      const command = input.random.chance(0.04) ? this.#spoil(made) : made;
      if (isSpecified(command, input)) return command;
    }
  }

  /** With this probability, sends ballast enough to push all else out of the least memory. */
  async spill(probability: number): Promise<void> {
    if (this.input.random.chance(probability)) await this.main.send(this.ballast(MEMORY_BYTES));
  }

  #spoil(command: Command): Command {
    const { random } = this.input;
    const position = random.integer(1, command.length);
    return random.chance(0.4)
      ? command.slice(0, position)
      : command.toSpliced(position, 1, random.pick(STRAY_WORDS));
  }
}
