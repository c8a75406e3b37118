/** The part of respjs that the benchmarks use. The package has no types of its own. */
declare module 'respjs' {
  const Resp: { encodeRequest(words: readonly (string | Buffer)[]): Buffer };
  export default Resp;
}
