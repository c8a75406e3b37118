type Fields = Readonly<Record<string, string | number>>;

/** A server's counters at one moment. Reading a missing counter throws, so that no report shows a NaN. */
export class Info {
  constructor(readonly fields: Fields) {}

  number(name: string): number {
    const value = this.fields[name];
    if (typeof value !== 'number') throw new Error(`the server reports no number named ${name}`);
    return value;
  }

  growthSince(earlier: Info, name: string): number {
    return this.number(name) - earlier.number(name);
  }
}
