type Column = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float64Array;

/** The column itself if it has this many rows, or else a copy with room to grow. */
export function withRows<Kind extends Column>(column: Kind, rows: number): Kind {
  if (rows <= column.length) return column;
  const longer = new (column.constructor as new (length: number) => Kind)(Math.max(rows, column.length * 2));
  longer.set(column);
  return longer;
}
