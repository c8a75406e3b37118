declare module 'respjs' {
  export default class Resp {
    static encodeRequest(args: readonly (string | number | bigint | Buffer)[]): Buffer;
  }
}
