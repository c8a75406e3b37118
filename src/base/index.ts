/*
 * What every other layer builds on. It knows nothing of records or commands. It offers:
 *
 * - `bytes` and `text`: buffers and spans of them, numbers in Redis's formats, globs, hashing and formatting.
 * - `resp`: the parser of requests, the writer of replies, and the scanner of another server's replies.
 * - `rdb`: Redis's format for snapshot files and for the payloads of `DUMP`.
 * - `config`: the declarations of the settings, and their values.
 * - `platform` and `random`: the clock, randomness, files and sockets that a server is given.
 * - `input`, `trace` and `tls`: users' input files, access traces, and certificates.
 */
export { assert } from './assert.js';
export { bitAt, byteOf, type BitOperator, combineInto, countOnes, findBit, maskOf } from './bytes/bits.js';
export { ByteBuilder } from './bytes/byte-builder.js';
export { collectGarbage } from './bytes/collect-garbage.js';
export { formatDouble, parseDouble, parseLenientDouble, parsePlainDecimal } from './bytes/double.js';
export { splitWords } from './bytes/split-words.js';
export { parseGlob } from './bytes/glob-parser.js';
export { compileGlob, escapeGlob, type GlobMatcher, MAX_GLOB_BYTES } from './bytes/glob.js';
export { halfValues, toHalf } from './bytes/half.js';
export { Histogram, LATENCY_BOUNDS_MS } from './bytes/histogram.js';
export { InputBuffer } from './bytes/input-buffer.js';
export { addInt64, type Int64, INT64_MAX, INT64_MIN, parseInt64, withinInt64 } from './bytes/integer.js';
export {
  addLongDoubles,
  compareLongDoubles,
  formatLongDouble,
  isInfinite,
  LONG_DOUBLE_ZERO,
  LONG_DOUBLE_MAX,
  type LongDouble,
  negateLongDouble,
  parseLongDouble,
} from './bytes/long-double.js';
export { PrefixMap } from './bytes/prefix-map.js';
export { RegionPool, SOCKET_BUFFERS } from './bytes/region-pool.js';
export { copyBytes, EMPTY_REGION, equalBytes, Region } from './bytes/region.js';
export { type HashSeed, sipHash } from './bytes/sip-hash.js';
export { commonPrefixBytes, compareBytes, EMPTY_SPAN, Span } from './bytes/span.js';
export { MAX_DATABASES } from './config/topics/storage.js';
export {
  type Address,
  addressList,
  backendList,
  type BackendSpec,
  formatAddress,
  isSocketPath,
  ringName,
  hostAndPort,
  toAddress,
} from './config/backend-list.js';
export type { ConfDraft } from './config/conf-draft.js';
export { MAX_FILE_MB, readConfFile } from './config/conf-file.js';
export { Config } from './config/config.js';
export { type Directive, toWords } from './config/directive.js';
export { parseFlags } from './config/flags.js';
export { settingsHelp } from './config/help.js';
export { applyDirectives, loadSettings, sourceOf } from './config/load.js';
export { type BufferLimit, type EventClass, notifyFlags } from './config/messaging-types.js';
export { bytes, DECIMAL, GB, integer, KB, MB, withUnit } from './config/number-types.js';
export { directivesFor, rewriteConfFile, type UserEditor } from './config/rewrite.js';
export { SettingError } from './config/setting-error.js';
export {
  ALL_SETTINGS,
  ANY_PORT,
  defaultSettings,
  findSetting,
  SETTINGS,
  type Settings,
} from './config/settings.js';
export { MAX_USER_NAME_BYTES, oneOf } from './config/text-types.js';
export type { ValueType } from './config/value-type.js';
export { causeOf, hasErrorCode, ignoreSystemError, nullIfMissing } from './errors.js';
export { compressionOf } from './input/compression.js';
export { HEAD_ROWS, type Header, headerCandidates } from './input/csv-header.js';
export { readRecord } from './input/csv.js';
export { faultOf, InputError, withErrorContext } from './input/input-error.js';
export {
  type Chunks,
  InputFile,
  inputName,
  isSameFile,
  prepended,
  STANDARD_INPUT,
} from './input/input-file.js';
export { type LineFault, type Lines, splitLines } from './input/lines.js';
export { NPY_MARK, type NpyHeader, PICKLE_FAULT, PICKLE_START, shapeText } from './input/npy-header.js';
export {
  decodeNpy,
  encodeNpy,
  type Matrix,
  matrixShape,
  npyBlocks,
  type RandomAccessFile,
  readNpyHeader,
} from './input/npy-matrix.js';
export { UTF8_MARK, withoutUtf8Mark } from './input/unicode.js';
export { countLineEnds, lineEnd, nextLine, trimSpaces } from './input/whitespace.js';
export { Clock, type LoopTimes, type Timer } from './platform/clock.js';
export type {
  Database,
  DatabaseAccess,
  DatabaseSnapshot,
  ReadResult,
  StoredEntry,
  WriteOperation,
} from './platform/database.js';
export type { Files } from './platform/files.js';
export { openNamelessFile, openNamelessFileSync } from './platform/nameless-files.js';
export { type Network, type Platform, SYSTEM } from './platform/platform.js';
export { Random } from './random/random.js';
export { gaussianSampler, zipfSampler } from './random/samplers.js';
export { SeededRandom } from './random/seeded-random.js';
export { Annex } from './rdb/annex.js';
export { type FileVisitor, RdbFileReader, type RdbKey, startsLikeRdb } from './rdb/file-reader.js';
export { type RdbFlavour, RdbOpcode, RdbType, RdbVersion } from './rdb/format.js';
export { RdbInput } from './rdb/input.js';
export { RdbOutput } from './rdb/output.js';
export { readPayloadValue } from './rdb/payload-reader.js';
export { isPortablePayload, openPayload, sealPayload } from './rdb/payload.js';
export { RdbError } from './rdb/rdb-error.js';
export { StreamWriter } from './rdb/stream-writer.js';
export {
  IGNORING_VISITOR,
  joinStreamId,
  type RdbGroup,
  type RdbStreamCounters,
  type RdbStreamId,
  splitStreamId,
  type RdbValueType,
  type ValueVisitor,
} from './rdb/values.js';
export { isWrongType, ReplyError } from './resp/reply-error.js';
export { ReplyScanner } from './resp/reply-scanner.js';
export { type ReplyValue, Status } from './resp/reply-value.js';
export { PAST_SOFT_LIMIT, type Protocol, recycle, ReplyWriter } from './resp/reply-writer.js';
export { pairsOf, Reply } from './resp/reply.js';
export { INCOMPLETE, type ParserLimits, ProtocolError, RequestParser } from './resp/request-parser.js';
export { NO_HASH, Request } from './resp/request.js';
export { Signal } from './signal.js';
export { SOURCE_ROOT } from './source-root.js';
export { detached, fromByteText, toByteText } from './text/byte-text.js';
export { formatDecimal, signedOf } from './text/decimal.js';
export { formatCount, formatMegabytes, formatPercent, formatQuantity, formatTable } from './text/format.js';
export { escapeControls, hexEscape, printable, shown, shownKey } from './text/shown.js';
export { isTlsError, tlsCauseOf } from './tls/cause.js';
export { Certificates } from './tls/certificates.js';
export { TlsClient } from './tls/client.js';
export type { PemFiles } from './tls/pem-files.js';
export type { Access, Operation } from './trace/access.js';
export { createTraceFile } from './trace/new-file.js';
export { readTrace, type Trace, TRACE_FORMATS, type TraceFormat } from './trace/reader.js';
export { type Ending, type TraceOutput, TraceWriter } from './trace/writer.js';
export { VERSION } from './version.js';
