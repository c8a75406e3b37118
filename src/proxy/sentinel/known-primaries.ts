/* The file in which a proxy remembers each shard's primary, so that it can start while the Sentinels are down. */
import { join } from 'node:path';
import { type Address, addressList, causeOf, formatAddress, hasErrorCode } from '../../base/index.js';
import { writeFileDurably } from '../../storage/index.js';
import type { PoolContext } from '../backend/context.js';

const FILE = 'primaries.json';
const FORMAT = 1;

export interface KnownPrimary {
  readonly name: string;
  /** The address in `backends`. If the operator has edited it since, the entry is disregarded. */
  readonly listedAt: Address;
  readonly address: Address;
  readonly epoch: number;
  /** The replicas that a failover could promote. */
  readonly replicas: readonly Address[];
}

interface StoredPrimary {
  name: string;
  listedAt: string;
  address: string;
  epoch: number;
  replicas: string[];
}

/** The Sentinels know all that the file does, so a failure to read or write it is only logged. */
export class KnownPrimaries {
  private readonly path: string;
  private content = '';
  private lastWrite = Promise.resolve();

  constructor(private readonly context: PoolContext) {
    this.path = join(context.settings.dir, FILE);
  }

  async load(): Promise<KnownPrimary[]> {
    const { files, log } = this.context;
    try {
      this.content = await files.readFile(this.path, 'utf8');
      const { format, primaries } = JSON.parse(this.content) as {
        format: unknown;
        primaries: StoredPrimary[];
      };
      if (format !== FORMAT) throw new Error(`this release reads only format ${FORMAT}`);
      return primaries.map(fromStored);
    } catch (error) {
      if (!hasErrorCode(error, 'ENOENT'))
        log.warn({ file: this.path, cause: causeOf(error) }, 'The known primaries cannot be read');
      return [];
    }
  }

  /** Writes the file if its content has changed. Writes run in order. */
  save(primaries: readonly KnownPrimary[]): Promise<void> {
    const { files, log } = this.context;
    const content = `${JSON.stringify({ format: FORMAT, primaries: primaries.map(toStored) }, null, 2)}\n`;
    if (content === this.content) return this.lastWrite;
    this.content = content;
    return (this.lastWrite = this.lastWrite.then(async () => {
      // A newer write is queued behind this one.
      if (content !== this.content) return;
      await writeFileDurably(this.path, Buffer.from(content), files).catch((error: unknown) => {
        log.warn({ file: this.path, cause: causeOf(error) }, 'The known primaries cannot be saved');
      });
    }));
  }
}

function toStored({ name, listedAt, address, epoch, replicas }: KnownPrimary): StoredPrimary {
  return {
    name,
    listedAt: formatAddress(listedAt),
    address: formatAddress(address),
    epoch,
    replicas: replicas.map(formatAddress).sort(),
  };
}

function fromStored({ name, listedAt, address, epoch, replicas }: StoredPrimary): KnownPrimary {
  const parse = (text: string): Address => {
    const addresses = addressList.parse(text, '');
    if (addresses.length !== 1) throw new Error(`'${text}' is not one address`);
    return addresses[0];
  };
  if (!Number.isSafeInteger(epoch)) throw new Error('an epoch is not a whole number');
  return { name, listedAt: parse(listedAt), address: parse(address), epoch, replicas: replicas.map(parse) };
}
