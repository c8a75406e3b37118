import { createHash, timingSafeEqual } from 'node:crypto';
import type { Settings } from '../config/settings.js';

export const DEFAULT_USER = 'default';

/** Compares digests, so that the time taken says nothing of the password, not even its length. */
export function acceptsLogin({ requirepass }: Readonly<Settings>, user: string, password: Buffer): boolean {
  const matches = timingSafeEqual(digest(password), digest(Buffer.from(requirepass, 'latin1')));
  return user === DEFAULT_USER && (matches || requirepass === '');
}

function digest(bytes: Buffer): Buffer {
  return createHash('sha256').update(bytes).digest();
}
