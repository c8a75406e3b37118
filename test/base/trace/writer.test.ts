import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { createTraceFile, MAX_EARLIER_TRACES } from '../../../src/base/trace/new-file.js';
import { preamble } from '../../../src/base/trace/recorded.js';
import { MAX_BACKLOG_BYTES, TraceWriter } from '../../../src/base/trace/writer.js';
import { access, fileOf, folder, newPath, readPath } from './setup.js';

const KEYS = Array.from({ length: 10_000 }, (_, index) => `key:${index}`);

t.test('a disk that fills in the middle of a line leaves whole lines', async (t) => {
  const path = newPath();
  const file = await open(path, 'w');
  const writev = file.writev.bind(file);
  file.writev = (buffers) => writev([Buffer.concat(buffers).subarray(0, 100_001)]);
  const writer = new TraceWriter(Promise.resolve(file), 1, Infinity, () => undefined, SYSTEM.clock);
  for (const key of KEYS) writer.add(access('get', key));
  await writer.closed;
  t.match(writer, { ending: 'failed', error: { message: /may be full/ } });
  t.ok(writer.writtenAccesses > 0);
  t.equal((await readPath(path)).keys.join(), KEYS.slice(0, writer.writtenAccesses).join());
});

t.test('a disk that hangs ends the recording, with a bounded backlog and no gap', async (t) => {
  let [resume, bytes, endings] = [null, 0, 0];
  const output = {
    writev: async (buffers) => {
      const bytesWritten = buffers.reduce((sum, { length }) => sum + length, 0);
      bytes += bytesWritten;
      return { bytesWritten };
    },
    datasync: async () => undefined,
    close: async () => undefined,
  };
  const writer = new TraceWriter(
    new Promise((resolve) => (resume = resolve)),
    1,
    Infinity,
    () => endings++,
    SYSTEM.clock,
  );
  const large = access('get', 'k'.repeat(60_000));
  for (let count = 0; count < 1000; count++) writer.add(large);
  writer.add(access('get', 'small'));
  t.same([writer.ending, endings], ['failed', 1]);
  resume(output);
  await writer.closed;
  const fitting = Math.floor(MAX_BACKLOG_BYTES / 60_009);
  t.same([writer.writtenAccesses, bytes], [fitting, preamble(1).length + fitting * 60_009]);
});

t.test('nothing that is at the path is lost', async (t) => {
  const path = newPath();
  const contents = Array.from({ length: MAX_EARLIER_TRACES + 1 }, (_, index) => preamble(1 / (index + 1)));
  for (const content of contents) {
    const { file } = await createTraceFile(path, SYSTEM.files);
    await file.writeFile(content);
    await file.close();
  }
  await t.rejects(createTraceFile(path, SYSTEM.files), /9 earlier traces/);
  const paths = contents.map((_, index) => (index < MAX_EARLIER_TRACES ? `${path}.${index + 1}` : path));
  t.same(
    paths.map((each) => readFileSync(each, 'utf8')),
    contents,
  );

  const [other, link] = [fileOf('precious'), newPath()];
  symlinkSync(path, link);
  for (const taken of [other, link, folder])
    await t.rejects(createTraceFile(taken, SYSTEM.files), /other than a recorded trace/);
  t.equal(readFileSync(other, 'utf8'), 'precious');

  writeFileSync(other, '');
  const { file, earlierPath } = await createTraceFile(other, SYSTEM.files);
  await file.close();
  t.equal(earlierPath, `${other}.1`);
});
