import { toByteText } from '../../base/index.js';
import { Key, MAX_KEY_BYTES } from '../../storage/index.js';
import type { Catalog } from '../catalog.js';
import type { DeclaredTable } from '../declared-table.js';
import { type Eventual, messageOf, type Result, type ResultOrError, tableError } from '../result.js';
import { MAX_FAN_IN } from '../spec.js';

/** The most keys that one read may depend on, at any depth. */
const MAX_NODES = 16_384;

/** One key in the dependency graph of a result. */
export class Node {
  readonly key: Key;
  /**
   * Whether the resolver has found the node's signature. Null until the resolver visits the node, and false while data
   * that the node needs is being fetched.
   */
  isGathered: boolean | null = null;
  /** Null until the value has been read, or its computation has started. */
  result: Eventual<ResultOrError> | null = null;
  inputs: readonly Node[] = [];
  /** A number that changes whenever the value may have. For a derived key, a digest of its inputs' signatures. */
  signature = 0;
  /** The hashes of the written or loaded keys that this key depends on, at any depth. */
  leaves: readonly number[] = [];
  /**
   * Whether the same result has probably been computed before, and was then evicted. Such misses make writing the
   * table's results to disk count as more worthwhile.
   */
  wasDropped = false;
  /** The stale value or fallback that dependent nodes use if this node fails. */
  resultOnError: Result | null = null;

  /** `name` is the key as byte text (one character per byte). */
  constructor(
    readonly name: string,
    readonly table: DeclaredTable,
  ) {
    this.key = Key.named(name);
  }
}

/** The dependency graph of one read. Each key has one node, so an input shared by several keys is computed once. */
export class Graph {
  readonly root: Node;
  private readonly nodes = new Map<string, Node>();

  constructor(
    private readonly catalog: Catalog,
    name: string,
    table: DeclaredTable,
  ) {
    this.root = new Node(name, table);
  }

  get size(): number {
    return this.nodes.size;
  }

  /** The nodes of a derived key's direct inputs. Throws a `ReplyError` if the table's `keys` gives no valid answer. */
  inputsOf(node: Node): Node[] {
    const { spec, inputs } = node.table;
    // The entity must be valid text only if a function receives it: `keys`, or a `compute` with a second parameter.
    if (spec.keys !== null || (spec.compute?.length ?? 0) > 1) node.table.checkEntity(node.name);
    const suffix = node.name.slice(spec.prefix.length);
    const names =
      spec.keys === null ? inputs.map((input) => input.spec.prefix + suffix) : this.callKeys(node);
    return names.map((name) => {
      const refuse = (why: string): never => {
        throw tableError(spec.name, node.name, `the input '${name.slice(0, 128)}'`, why);
      };
      if (name.length > MAX_KEY_BYTES) refuse('is too long to be a key');
      if (this.nodes.size >= MAX_NODES && !this.nodes.has(name)) refuse(`is one of more than ${MAX_NODES}`);
      const known = this.nodes.get(name);
      const table = known?.table ?? this.catalog.of(Key.named(name));
      if (table === undefined || !inputs.includes(table)) return refuse('is in none of the tables in from');
      const input = known ?? new Node(name, table);
      this.nodes.set(name, input);
      return input;
    });
  }

  /** Every key below the root. */
  expand(node = this.root, seen = new Set<Node>()): Set<Node> {
    for (const input of node.table.isDerived ? this.inputsOf(node) : [])
      if (!seen.has(input)) this.expand(input, seen.add(input));
    return seen;
  }

  private callKeys({ name, table }: Node): string[] {
    const { spec } = table;
    let keys: unknown;
    try {
      keys = table.callKeys(() => spec.keys?.(table.entityOf(name)));
    } catch (error) {
      throw tableError(spec.name, name, 'keys', `failed: ${messageOf(error)}`);
    }
    if (!Array.isArray(keys) || !keys.every((key) => typeof key === 'string'))
      throw tableError(spec.name, name, 'keys', 'must return an array of strings');
    if (keys.length > MAX_FAN_IN)
      throw tableError(spec.name, name, 'keys', `returned more than ${MAX_FAN_IN} keys`);
    return keys.map(toByteText);
  }
}
