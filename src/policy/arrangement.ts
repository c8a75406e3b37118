import { Lru } from './lru.js';
import type { Policy, PolicyContext } from './policy.js';
import { S3Fifo } from './s3fifo.js';
import { TablePriority } from './table-priority.js';

interface PolicyKind {
  readonly create: (context: PolicyContext) => Policy;
  readonly usesGhost: boolean;
}

const POLICIES = {
  lru: { create: (context): Policy => new Lru(context), usesGhost: false },
  s3fifo: { create: (context): Policy => new S3Fifo(context), usesGhost: true },
} satisfies Record<string, PolicyKind>;

export type PolicyName = keyof typeof POLICIES;

export interface EvictionOptions {
  readonly policy: PolicyName;
  readonly tablePriority: boolean;
}

/** The policy instances that one choice of options calls for. */
export class Arrangement {
  readonly generation: number;
  readonly usesGhost: boolean;
  readonly policy: Policy;
  private readonly tables: TablePriority | undefined;

  constructor(
    context: PolicyContext,
    private readonly options: EvictionOptions,
  ) {
    const kind: PolicyKind = POLICIES[options.policy];
    const createPolicy = (): Policy => kind.create(context);
    this.usesGhost = kind.usesGhost;
    this.generation = context.generation;
    this.tables = options.tablePriority ? new TablePriority(context.entries, createPolicy) : undefined;
    this.policy = this.tables ?? createPolicy();
  }

  follows(options: EvictionOptions): boolean {
    return options.policy === this.options.policy && options.tablePriority === this.options.tablePriority;
  }

  raiseTable(tableId: number): void {
    this.tables?.raise(tableId);
  }
}
