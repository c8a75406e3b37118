/* Constants and types that the main thread and the watchdog thread share. */

export const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;
export type StopSignal = (typeof STOP_SIGNALS)[number];

export const HEARTBEAT_MS = 250;

/** This and the next two are indexes into `WatchdogData.state`, which only the main thread writes. */
export const HEARTBEATS = 0;
/** The cell is 1 once the main thread handles the stop signals. */
export const IS_SERVING = 1;
export const SHUTDOWN_TIMEOUT_SECONDS = 2;
export const STATE_CELLS = 3;

export interface WatchdogData {
  readonly state: Int32Array;
  /** The shared memory of the `ActiveCalls`. The functions' names are sent separately, as messages. */
  readonly calls: SharedArrayBuffer;
  /** Empty for standard output. */
  readonly logfile: string;
}
