import type { Topic } from '../declaration.js';
import { optionalAddress } from '../backend-list.js';
import { seconds, share } from '../number-types.js';
import { password, userName, yesNo } from '../text-types.js';

export const WARM_STARTS = {
  'warm-start': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether the keys that are in memory (the [hot set](../guides/warm-starts.md)) are listed in `dir`, and loaded again at the next start.',
  },
  'warm-timeout': {
    type: seconds(0),
    default: '60',
    changeable: true,
    doc: 'Seconds after which the server is ready even though its hot set is not all back.',
  },
  'hot-set-interval': {
    type: seconds(0),
    default: '10',
    changeable: true,
    doc: 'The fewest seconds between saves of the hot set, or 0 to save it only at shutdown.',
  },
  shadow: {
    type: optionalAddress,
    changeable: true,
    doc: 'A second server, the shadow, to [mirror](../guides/warm-starts.md#a-shadow) commands to.',
  },
  'shadow-share': {
    type: share,
    default: '1',
    changeable: true,
    doc: 'The share of keys whose commands are mirrored.',
  },
  'shadow-writes': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether writes are mirrored too. Say `no` if the shadow writes to the same backends or databases as this server, or each write would happen twice.',
  },
  'shadow-user': {
    type: userName,
    changeable: true,
    doc: 'The user name to give to the shadow, if not its default user.',
  },
  'shadow-password': {
    type: password,
    changeable: true,
    secret: true,
    doc: 'The password to give to the shadow.',
  },
  'shadow-tls': {
    type: yesNo,
    default: 'no',
    doc: 'Whether the shadow is reached by TLS. The connection uses the `backend-tls-` settings for its certificates and server name.',
  },
} as const satisfies Topic;
