/** Cosine similarity. The vectors must have the same length, and neither may be all zeros. */
export function cosine(first: Float32Array, second: Float32Array | Int8Array): number {
  let product = 0;
  let firstSquares = 0;
  let secondSquares = 0;
  for (let at = 0; at < first.length; at++) {
    product += first[at] * second[at];
    firstSquares += first[at] * first[at];
    secondSquares += second[at] * second[at];
  }
  return product / Math.sqrt(firstSquares * secondSquares);
}
