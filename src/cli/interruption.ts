/** Is aborted by the first SIGINT or SIGTERM. A second of the same ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => {
      controller.abort(new Error('interrupted'));
    });
  return controller.signal;
}
