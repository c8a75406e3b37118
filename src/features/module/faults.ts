/* The words for what is wrong with a module. */
import { inspect } from 'node:util';

const MAX_SHOWN_CHARACTERS = 64;

/** A fault in a source file that was found before it ran. Its message needs nothing added. */
export class SourceError extends Error {}

/** For the module's author, so it shows more than the `messageOf` whose words reach clients. */
export function detailOf(thrown: unknown): string {
  if (thrown instanceof AggregateError && thrown.message === '') return detailOf(thrown.errors[0]);
  if (thrown instanceof Error) return thrown.message;
  return typeof thrown === 'string' ? thrown : inspect(thrown, { depth: 0 });
}

/** Runs `work`, and says where in the module anything that it throws was found. */
export function at<T>(place: string, work: () => T): T {
  let fault: string;
  try {
    return work();
  } catch (error) {
    fault = detailOf(error);
  }
  throw new Error(`${place}: ${fault}`);
}

export function quote(text: string): string {
  return inspect(text.length > MAX_SHOWN_CHARACTERS ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}...` : text);
}

export function expected(what: string, value: unknown): Error {
  return new Error(`expected ${what}, found ${describe(value)}`);
}

function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return inspect(value);
  if (value instanceof Promise) return 'a promise';
  if (value instanceof Map) return 'a Map';
  return Array.isArray(value) ? 'an array' : 'an object';
}

/** One line for whatever stopped `file` from running, with the place if that is known. */
export function describeThrown(thrown: unknown, file: string): string {
  if (thrown instanceof SourceError) return thrown.message;
  const message = detailOf(thrown).replace(/\nRequire stack:.*/s, '');
  const syntax = /^(?:ParseError|BABEL_\w+): (.*?)\s*\n (.+):(\d+):\d+$/s.exec(message);
  if (syntax !== null) {
    const [, reason, source, line] = syntax;
    return `syntax error at line ${line}${source === file ? '' : ` of ${source}`}: ${oneLine(reason)}`;
  }
  const stack = thrown instanceof Error ? (thrown.stack ?? '') : '';
  const line = /^\d+/.exec(stack.split(`${file}:`).at(1) ?? '')?.[0];
  return `it threw while loading${line === undefined ? '' : `, at line ${line}`}: ${oneLine(message)}`;
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, ' ').trim();
}
