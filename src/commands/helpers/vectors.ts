/*
 * What commands may write to a vector table, and how they reply with what it holds. Such a table's values are vectors
 * of `dim` floats. They are stored packed: with a header, and perhaps quantized. A projection, if the table has one,
 * reduces a vector to fewer dimensions.
 */
import type { Span } from '../../base/index.js';
import {
  FLOAT_BYTES,
  MAX_DIMENSIONS,
  numbersOf,
  pack,
  Trait,
  vectorError,
  type VectorSpace,
} from '../../storage/index.js';
import { type DeclaredTable, tableError } from '../../tables/index.js';
import type { Call } from '../call.js';

/**
 * Throws unless the command may write the key at `index`. Every key is checked before the command runs or is forwarded,
 * so one bad vector stops the whole command. A record that is renamed or copied is checked by the keyspace instead.
 */
export function checkVectorWrite(call: Call, index: number, { spec }: DeclaredTable): void {
  const { command, request } = call;
  const { vector: space, name } = spec;
  if (space === null || !command.writes(index)) return;
  const { valueOffset, decodeString, projection } = command.row;
  // The command does not store a whole string. It may still act on the key itself, or remove data.
  if (valueOffset === undefined && decodeString === undefined) {
    // A command with no handler is one that a proxy only forwards. A proxy cannot see what a script writes either.
    const isOnKey = command.group === 'generic' && command.run !== null;
    if (isOnKey || (!command.mayAddData && !command.runsScript && index === command.firstKey)) return;
    throw vectorError(name, call.argument(index), `is written whole, and not by '${command.fullName}'`);
  }
  // If the value argument is missing, the handler reports the error.
  const valueIndex = index + (valueOffset ?? 0);
  if (valueIndex >= request.count) return;
  const value = decodeString === undefined ? call.argument(valueIndex) : decodeString(call);
  const fault = faultOf(value, space, projection?.(call) ?? null);
  if (fault !== null) throw vectorError(name, call.argument(index), fault);
}

function faultOf(value: Span | null, space: VectorSpace, projectionId: number | null): string | null {
  if (value === null) return 'must be a string of float32 numbers';
  if (projectionId === null) return space.faultOf(value);
  if (projectionId !== space.projection?.id) return 'was made by another projection';
  return space.faultOf(value, space.readDimensions);
}

/**
 * Throws unless the key's table has a `dim`. In other tables, a client could not tell a packed vector from other bytes.
 */
export function checkPackable(call: Call, index: number): void {
  if (call.table(index)?.spec.vector) return;
  const table = call.keyspace.tables.nameFor(call.argument(index));
  throw tableError(table, call.request.text(index), 'PACKED', "is for the keys of a vector table with 'dim'");
}

/** The key's vector in packed form. A value stored before the table had a `dim` is packed as float32. */
export function packedOf(call: Call, index: number): Span {
  const { keyspace } = call;
  const key = call.key(index);
  if (keyspace.coder.has(key, Trait.Vector)) return keyspace.coder.packed(key);
  const value = keyspace.value(key);
  if (value.length % FLOAT_BYTES === 0 && value.length <= MAX_DIMENSIONS * FLOAT_BYTES)
    return pack(numbersOf(value), 'float32');
  throw tableError(keyspace.tables.nameFor(key), key.latin1(), 'the value', 'is not a vector');
}
