import type { Topic } from '../declaration.js';
import { optionalAddress } from '../backend-list.js';
import { seconds, share } from '../number-types.js';
import { password, userName, yesNo } from '../text-types.js';

export const WARM_STARTS = {
  'warm-start': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether the [hot set](../guides/warm-starts.md) is remembered in `dir`, and brought back into memory at the next start.',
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
    doc: 'The least seconds between saves of the hot set, or 0 to save it only at shutdown.',
  },
  shadow: {
    type: optionalAddress,
    changeable: true,
    doc: 'A second server to [mirror](../guides/warm-starts.md#a-shadow) commands to.',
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
    doc: 'Whether writes are mirrored too. Say `no` if the shadow has the same backends or origins.',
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
    doc: 'Whether the shadow is reached by TLS, with the files and the name of the `backend-tls-` settings.',
  },
} as const satisfies Topic;
