import { byteOf, parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';

/** The position of a bit. Where a field's width is given, `#3` means the fourth field of that width. */
export function offsetArgument(call: Call, index: number, fieldBits = 0): number {
  const digits = call.otherArgument(index);
  const countsFields = fieldBits > 0 && digits.startsWith('#');
  if (countsFields) digits.start++;
  const offset = Number(parseInt64(digits) ?? -1) * (countsFields ? fieldBits : 1);
  if (offset < 0 || byteOf(offset) >= call.settings['proto-max-bulk-len'])
    throw new ReplyError('ERR bit offset is not an integer or out of range');
  return offset;
}
