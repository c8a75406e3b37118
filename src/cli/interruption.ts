/** Returns a signal that the first SIGINT or SIGTERM aborts. Repeating the same one ends the process at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => {
      controller.abort(new Error('interrupted'));
    });
  return controller.signal;
}
