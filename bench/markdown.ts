export type Row = readonly string[];

/** Lays out a table as Prettier does, so that it can be pasted into the docs. The first row is the header. */
export function markdownTable([header, ...rows]: readonly Row[]): string {
  const widths = header.map((title, column) =>
    Math.max('---'.length, title.length, ...rows.map((row) => row[column].length)),
  );
  const line = (row: Row): string =>
    `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

/** A heading with its paragraphs and tables. Empty blocks are left out. */
export function markdownSection(heading: string, ...blocks: string[]): string {
  return [`## ${heading}`, ...blocks.filter((block) => block !== '')].join('\n\n');
}
