type Choice = 'off' | 'on' | 'null';

/** What a script can set through functions such as `cjson.encode_max_depth`. */
export interface JsonOptions {
  /** Whether an array with too many holes becomes an object, instead of an error. */
  convertSparse: Choice;
  /** An array has too many holes if its length is over `sparseSafe`, and over this many times its number of values. */
  sparseRatio: number;
  sparseSafe: number;
  encodeMaxDepth: number;
  decodeMaxDepth: number;
  /** The significant digits of an encoded number. */
  precision: number;
  /** Has no effect here. */
  keepBuffer: Choice;
  /** What to do with NaN and the infinities, which JSON lacks. */
  encodeInvalidNumbers: Choice;
  decodeInvalidNumbers: Choice;
}

export const DEFAULT_JSON_OPTIONS: Readonly<JsonOptions> = {
  convertSparse: 'off',
  sparseRatio: 2,
  sparseSafe: 10,
  encodeMaxDepth: 1000,
  decodeMaxDepth: 1000,
  precision: 14,
  keepBuffer: 'on',
  encodeInvalidNumbers: 'off',
  decodeInvalidNumbers: 'on',
};

/** No option allows deeper nesting, which could overflow JavaScript's stack. */
export const MAX_JSON_DEPTH = 2000;
