import { createHash } from 'node:crypto';

/** V8 hashes a longer string by its length alone, so a `Map` of such names would be searched as a list. */
const MAX_HASHED_LENGTH = 16_383;
/** No key name contains this character, because names are Latin-1 strings. */
const DIGEST_PREFIX = '\u0100';

/** The name itself, or a digest of a name that is too long for V8 to hash. */
function mapKeyOf(name: string): string {
  if (name.length <= MAX_HASHED_LENGTH) return name;
  return DIGEST_PREFIX + createHash('sha256').update(name, 'latin1').digest('base64');
}

/** A map by key name, in order of insertion, that stays fast however long the names are. */
export class NameMap<Value> {
  private readonly values = new Map<string, Value>();
  /** The original names of the entries that are stored under a digest. */
  private readonly longNames = new Map<string, string>();

  get size(): number {
    return this.values.size;
  }

  get(name: string): Value | undefined {
    return this.values.get(mapKeyOf(name));
  }

  set(name: string, value: Value): void {
    const mapKey = mapKeyOf(name);
    this.values.set(mapKey, value);
    if (mapKey !== name) this.longNames.set(mapKey, name);
  }

  /** Removes a name, and returns the value that it had. */
  take(name: string): Value | undefined {
    const mapKey = mapKeyOf(name);
    const value = this.values.get(mapKey);
    if (this.values.delete(mapKey) && mapKey !== name) this.longNames.delete(mapKey);
    return value;
  }

  *names(): Iterable<string> {
    for (const mapKey of this.values.keys()) yield this.longNames.get(mapKey) ?? mapKey;
  }

  clear(): void {
    this.values.clear();
    if (this.longNames.size > 0) this.longNames.clear();
  }
}
