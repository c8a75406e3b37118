/*
 * The five bits of policy state in each entry:
 *
 *     bit 4        bits 3-2   bits 1-0
 *     generation   queue      uses
 *
 * No queue is numbered zero, so the state of a tracked entry is never zero. The fields mean the same under every
 * policy, so one policy can judge how hot an entry is from the state that another policy left.
 */
export const NOT_TRACKED = 0;

/** While one policy is replacing another, tells which of the two holds the entry. */
export const GENERATION_BIT = 0b1_00_00;

export const QUEUE_MASK = 0b0_11_00;
/** New entries that have yet to earn a place: S3-FIFO's small queue, or TinyLFU's window. */
export const SMALL_QUEUE = 0b0_01_00;
export const MAIN_QUEUE = 0b0_10_00;
/** Entries that are admitted but not yet proven. Policies that have no such queues put all their entries here. */
export const PROBATION_QUEUE = 0b0_11_00;

/** A saturating use count. It is in the lowest bits, so adding one to a state adds one use. */
export const USES_MASK = 0b0_00_11;
export const MAX_USES = USES_MASK;
