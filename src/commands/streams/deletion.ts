import type { ReferenceRule, Stream, StreamId } from '../../storage/index.js';

/** What `XDELEX` and `XACKDEL` reply for each id. */
export const Deletion = { NotFound: -1, Done: 1, StillNeeded: 2 } as const;
export type Deletion = (typeof Deletion)[keyof typeof Deletion];

export function deleteByRule(stream: Stream, id: StreamId, references: ReferenceRule): Deletion {
  if (references === 'acked' && stream.groups.needEntry(id)) return Deletion.StillNeeded;
  if (references === 'delref') stream.groups.forgetEntry(id);
  return stream.deleteEntry(id) ? Deletion.Done : Deletion.NotFound;
}
