/* What the main thread and the watchdog thread both know. */

export const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;
export type StopSignal = (typeof STOP_SIGNALS)[number];

export const HEARTBEAT_MS = 250;

/** The places in `WatchdogData.state`. Only the main thread writes them. */
export const HEARTBEATS = 0;
/** 1 once the main thread handles the stop signals. */
export const IS_SERVING = 1;
export const SHUTDOWN_TIMEOUT_SECONDS = 2;
export const STATE_CELLS = 3;

export interface WatchdogData {
  readonly state: Int32Array;
  /** The memory of the `CallBoard`. The names of its functions come as messages. */
  readonly board: SharedArrayBuffer;
  /** Empty for standard output. */
  readonly logfile: string;
}
