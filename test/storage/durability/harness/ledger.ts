import { ReplyError, type Client } from '../../../support/client.js';
import { eventually } from './fixture.js';
import { keysOf, valueOf } from './records.js';

const KEYS_PER_PIPELINE = 100;

/** Writes new keys, and sorts them by the reply. One that "may or may not last" goes in neither list. */
export class Ledger {
  readonly acknowledged: string[] = [];
  readonly refused: string[] = [];
  #pipelines = 0;

  /** Writes one pipeline, and gives its errors. */
  async write(client: Client): Promise<string[]> {
    const keys = keysOf(`batch${this.#pipelines++}`, KEYS_PER_PIPELINE);
    const replies = await client.pipeline(keys.map((key) => ['SET', key, valueOf(key)]));
    replies.forEach((reply, index) => {
      if (reply === 'OK') this.acknowledged.push(keys[index]);
      else if (!String(reply).includes('may or may not last')) this.refused.push(keys[index]);
    });
    return replies.filter((reply) => reply instanceof ReplyError).map(({ message }) => message);
  }

  /** Gives the last error of the first pipeline that got nothing else. */
  async writeUntilRefused(client: Client): Promise<string> {
    let errors: string[] = [];
    await eventually(async () => (errors = await this.write(client)).length === KEYS_PER_PIPELINE);
    return errors[errors.length - 1];
  }

  async writeUntilAccepted(client: Client): Promise<void> {
    await eventually(
      async () => (await client.call('SET', 'probe', 1)) === 'OK' && (await this.write(client)).length === 0,
    );
  }
}
