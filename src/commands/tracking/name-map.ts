import { createHash } from 'node:crypto';

/** V8 hashes a longer string by its length alone, so a `Map` of such names would be searched as a list. */
const MAX_HASHED_LENGTH = 16_383;
/** No key name contains this character, because names are Latin-1 strings. */
const DIGEST_MARK = '\u0100';

function slotOf(name: string): string {
  if (name.length <= MAX_HASHED_LENGTH) return name;
  return DIGEST_MARK + createHash('sha256').update(name, 'latin1').digest('base64');
}

/** A map by key name, in order of insertion, that stays fast however long the names are. */
export class NameMap<Value> {
  private readonly values = new Map<string, Value>();
  private readonly longNames = new Map<string, string>();

  get size(): number {
    return this.values.size;
  }

  get(name: string): Value | undefined {
    return this.values.get(slotOf(name));
  }

  set(name: string, value: Value): void {
    const slot = slotOf(name);
    this.values.set(slot, value);
    if (slot !== name) this.longNames.set(slot, name);
  }

  /** Removes a name, and returns the value that it had. */
  take(name: string): Value | undefined {
    const slot = slotOf(name);
    const value = this.values.get(slot);
    if (this.values.delete(slot) && slot !== name) this.longNames.delete(slot);
    return value;
  }

  *names(): Iterable<string> {
    for (const slot of this.values.keys()) yield this.longNames.get(slot) ?? slot;
  }

  clear(): void {
    this.values.clear();
    if (this.longNames.size > 0) this.longNames.clear();
  }
}
