import type { Client, Command, Value } from '../support/client.js';

/** A data folder and a backup with the same content, both written by release 0.1.0. */
export interface Fixture {
  folder: string;
  backup: string;
  /** The tables module that they were written with. */
  tables: string;
  /** The writes that a checkpoint then moved into RocksDB. */
  writeToRocksDb(client: Client): Promise<void>;
  /** The later writes, which only the journal holds. */
  writeToJournal(client: Client): Promise<void>;
  /** Commands that read the content, each with its right reply. */
  reads: [Command, Value][];
}
