import { Lru } from './lru.js';
import type { Policy, PolicyContext } from './policy.js';
import { S3Fifo } from './s3fifo.js';
import { TablePriority } from './table-priority.js';
import { Tenancy, type Tenants } from './tenancy.js';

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
  readonly tenants?: Tenants | null;
}

/** The policy instances that one choice of options calls for. */
export class Arrangement {
  readonly generation: number;
  readonly usesGhost: boolean;
  readonly policy: Policy;
  readonly tenancy: Tenancy | undefined;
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
    const shared = this.tables ?? createPolicy();
    this.tenancy = options.tenants
      ? new Tenancy(context.entries, options.tenants, shared, createPolicy)
      : undefined;
    this.policy = this.tenancy ?? shared;
  }

  follows(options: EvictionOptions): boolean {
    const { policy, tablePriority, tenants } = this.options;
    return (
      options.policy === policy && options.tablePriority === tablePriority && options.tenants === tenants
    );
  }

  raiseTable(tableId: number): void {
    this.tables?.raise(tableId);
  }
}
