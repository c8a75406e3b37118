type Fields = Readonly<Record<string, string | number>>;

/** A server's counters at one moment. One that it lacks is an error, never a NaN in a report. */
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
