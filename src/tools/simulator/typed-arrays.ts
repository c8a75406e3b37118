type TypedArray = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float64Array;

/** Returns the array itself if it has at least this length, or else a longer copy with room to grow. */
export function withLength<Kind extends TypedArray>(array: Kind, length: number): Kind {
  if (length <= array.length) return array;
  const longer = new (array.constructor as new (length: number) => Kind)(Math.max(length, array.length * 2));
  longer.set(array);
  return longer;
}
