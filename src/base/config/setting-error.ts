/** An error in the user's settings. Its message can be shown as it is, and never contains a secret. */
export class SettingError extends Error {
  override readonly name = 'SettingError';
}

/** Runs `work`, and puts `prefix` before the message of any `SettingError` that it throws. */
export function withErrorPrefix<T>(prefix: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof SettingError ? new SettingError(prefix + error.message) : error;
  }
}
