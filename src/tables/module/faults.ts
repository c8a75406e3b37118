/* Builds the error messages for an invalid tables module. */
import { inspect } from 'node:util';

const MAX_SHOWN_CHARACTERS = 64;

/** A problem with a source file, found before the file ran. Its message is shown as it is. */
export class SourceError extends Error {}

/** Describes a thrown value to the module's author. It shows more than `messageOf`, whose text goes to clients. */
export function detailOf(thrown: unknown): string {
  if (thrown instanceof AggregateError && thrown.message === '') return detailOf(thrown.errors[0]);
  if (thrown instanceof Error) return thrown.message;
  return typeof thrown === 'string' ? thrown : inspect(thrown, { depth: 0 });
}

/** Runs `work`. If it throws, rethrows with `place`, a position in the module, in front of the message. */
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

/** Describes in one line the error that stopped `file` from loading, with the line number if it is known. */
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
