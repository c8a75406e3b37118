import { Hyperbolic } from './hyperbolic.js';
import { Lru } from './lru.js';
import { Mru } from './mru.js';
import type { Admission, Policy, PolicyContext } from './policy.js';
import { RandomPolicy } from './random-policy.js';
import { S3Fifo } from './s3fifo.js';
import { TablePriority } from './table-priority.js';
import { Tenancy, type Tenants } from './tenancy.js';
import { TinyLfu } from './tinylfu.js';

const POLICIES = {
  lru: Lru,
  mru: Mru,
  random: RandomPolicy,
  hyperbolic: Hyperbolic,
  tinylfu: TinyLfu,
  s3fifo: S3Fifo,
} satisfies Record<string, new (context: PolicyContext) => Policy>;

export type PolicyName = keyof typeof POLICIES;
export const POLICY_NAMES = Object.keys(POLICIES) as readonly PolicyName[];

export interface EvictionOptions {
  readonly policy: PolicyName;
  /** Whether victims come from the least recently used table. */
  readonly tablePriority: boolean;
  /** Admission rules for `tinylfu`. The default is `CLASSIC_ADMISSION`. */
  readonly admission?: Admission;
  /** The tables that have their own weighted share of memory. */
  readonly tenants?: Tenants | null;
}

/**
 * The tree of policy instances for one set of options. If the options ask for it, `TablePriority` gives each table its
 * own instance of the base policy. Above that, `Tenancy` gives one to each table that has its own share of memory (a
 * "tenant"), and passes on the entries of all other tables.
 */
export class Arrangement {
  readonly policy: Policy;
  /**
   * Whether `policy` has a `touch`. The simulated caches run every policy through the same code, so V8 must look each
   * method up by name, and this saves a read that look-up.
   */
  readonly needsTouches: boolean;
  readonly tenancy: Tenancy | undefined;
  readonly tables: TablePriority | undefined;

  constructor(
    readonly context: PolicyContext,
    readonly options: EvictionOptions,
  ) {
    const createPolicy = (): Policy => new POLICIES[options.policy](context);
    this.tables = options.tablePriority ? new TablePriority(context.entries, createPolicy) : undefined;
    const shared = this.tables ?? createPolicy();
    this.tenancy = options.tenants
      ? new Tenancy(context.entries, options.tenants, shared, createPolicy)
      : undefined;
    this.policy = this.tenancy ?? shared;
    this.needsTouches = this.policy.touch !== undefined;
  }

  /** Whether this tree also serves for `options`. A change of `admission` needs no new tree. */
  follows(options: EvictionOptions): boolean {
    const { policy, tablePriority, tenants } = this.options;
    return (
      options.policy === policy && options.tablePriority === tablePriority && options.tenants === tenants
    );
  }
}
