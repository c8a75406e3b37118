/* Constants and types that the main thread and the watchdog thread share. */

export const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;
export type StopSignal = (typeof STOP_SIGNALS)[number];

export const HEARTBEAT_MS = 250;

/** The indexes of the cells in `WatchdogData.state`, which only the main thread writes. */
export const Cell = {
  /** A counter that the main thread raises every `HEARTBEAT_MS`. It stands still while that thread is blocked. */
  Heartbeats: 0,
  /** 1 once the main thread handles the stop signals, and 0 before. */
  IsServing: 1,
  ShutdownTimeoutSeconds: 2,
} as const;

export interface WatchdogData {
  readonly state: Int32Array;
  /**
   * The shared memory in which `ActiveCalls` notes which of the user's functions are running. The functions' names are
   * sent separately, as messages.
   */
  readonly calls: SharedArrayBuffer;
  /** Empty for standard output. */
  readonly logfile: string;
}
