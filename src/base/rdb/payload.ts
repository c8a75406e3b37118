/*
 * The envelope of what `DUMP` and `FUNCTION DUMP` return:
 *
 *     | body | version:u16 | checksum:u64 |
 *
 * Both numbers are little-endian. The checksum covers the body and the version.
 */
import type { Span } from '../bytes/span.js';
import { CHECKSUM_BYTES, Crc64 } from './crc64.js';
import { isKnownVersion, RdbVersion } from './format.js';
import type { RdbOutput } from './output.js';

const FOOTER_BYTES = 2 + CHECKSUM_BYTES;

/** Appends the footer, and returns the whole payload. A server refuses a `version` that is newer than its own. */
export function sealPayload(output: RdbOutput, version: number): Span {
  const { bytes } = output.byte(version & 0xff).byte(version >> 8);
  output.int64(new Crc64().update(bytes.span()).value);
  return bytes.span();
}

/** Whether Redis 7.0, and every later Redis and Valkey, accepts the payload's version. */
export function isPortablePayload(payload: Span): boolean {
  return versionOf(payload) <= RdbVersion.Functions;
}

/** Returns null if the payload's version is unknown, or its checksum is wrong. */
export function openPayload(payload: Span): { body: Span; version: number } | null {
  if (payload.length < FOOTER_BYTES) return null;
  const { view } = payload.region;
  const version = versionOf(payload);
  if (!isKnownVersion(version)) return null;
  const { value } = new Crc64().update(payload.slice(0, payload.length - CHECKSUM_BYTES));
  if (value !== view.getBigUint64(payload.end - CHECKSUM_BYTES, true)) return null;
  return { body: payload.slice(0, payload.length - FOOTER_BYTES), version };
}

function versionOf({ region, end }: Span): number {
  return region.view.getUint16(end - FOOTER_BYTES, true);
}
