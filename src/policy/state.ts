/*
 * The five bits that an entry keeps for its policy:
 *
 *     bit 4        bits 3-2   bits 1-0
 *     generation   queue      uses
 *
 * No queue is numbered zero, so the state of a held entry is never zero. The fields mean the same under every
 * policy, which lets an entry keep its standing when it passes from one to another.
 */
export const NOT_HELD = 0;

/** Tells the arrangement that is being emptied from the one that replaces it. */
export const GENERATION_BIT = 0b1_00_00;

export const QUEUE_MASK = 0b0_11_00;
/** Newcomers that have yet to earn a place. */
export const SMALL_QUEUE = 0b0_01_00;
export const MAIN_QUEUE = 0b0_10_00;
/** Entries that have a place and have not shown that they deserve it, as are all those of a policy with no queues. */
export const PROBATION_QUEUE = 0b0_11_00;

/** A saturating count in the lowest bits, so that adding one to a state adds one use. */
export const USES_MASK = 0b0_00_11;
export const MAX_USES = USES_MASK;
