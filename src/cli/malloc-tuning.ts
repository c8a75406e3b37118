/*
 * Makes the C library's allocator give freed memory back. The settings apply to the whole process, so the package's
 * `startServer` does not set them.
 *
 * By default, glibc gives each thread a heap of its own, and moves ever larger blocks into those heaps. RocksDB's write
 * buffers are allocated by whichever thread of the pool is writing, so each heap comes to keep megabytes that are free.
 * Under a bulk load these settings save about 45 MB. Node cannot call `mallopt`, so the optional package koffi does.
 */
import { createRequire } from 'node:module';

/** The parameters of `mallopt`, from glibc's malloc.h. */
const [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX] = [-1, -3, -8];
const MIB = 1024 * 1024;

const SETTINGS = [
  [M_ARENA_MAX, 2],
  // RocksDB allocates its write buffers in blocks of 1 MB. Each then gets a mapping of its own, which `free` removes.
  [M_MMAP_THRESHOLD, MIB],
  // Each garbage collection frees megabytes of values read from disk. With less, the heap would shrink and regrow.
  [M_TRIM_THRESHOLD, 8 * MIB],
];

interface Koffi {
  load(library: string): { func(declaration: string): (parameter: number, value: number) => number };
}

/** Does nothing without glibc or koffi, or if the user has tuned the allocator through the environment. */
export function tuneMalloc(): void {
  const isTunedByUser = Object.entries(process.env).some(
    ([name, value]) =>
      name.startsWith('MALLOC_') || (name === 'GLIBC_TUNABLES' && value?.includes('glibc.malloc')),
  );
  if (process.platform !== 'linux' || isTunedByUser) return;
  try {
    const koffi = createRequire(import.meta.url)('koffi') as Koffi;
    const mallopt = koffi.load('libc.so.6').func('int mallopt(int, int)');
    for (const [parameter, value] of SETTINGS) mallopt(parameter, value);
  } catch {
    // The server works the same without the settings, and only uses more memory.
  }
}
