import type { Span } from '../../base/index.js';
import { FieldCursor } from '../../storage/index.js';
import { demand } from './findings.js';

/** A member of any collection. `value` is a hash field's value or a sorted set's score, and is otherwise empty. */
export interface Member {
  readonly field: Span;
  readonly value: Span;
  readonly deadline: number;
}

export function membersOf(entries: Span): Member[] {
  const members: Member[] = [];
  for (const cursor = new FieldCursor().open(entries); cursor.next();) {
    const { field, value, deadline } = cursor;
    demand(field.length >= 0 && value.length >= 0 && value.end <= entries.end, 'a member runs past its end');
    members.push({ field: field.slice(0), value: value.slice(0), deadline });
  }
  return members;
}
