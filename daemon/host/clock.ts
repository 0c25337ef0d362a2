export interface Timer {
  cancel(): void;
}

/** Monotonic time. No timer or protocol reads the wall clock, which routers often lack. */
export interface Clock {
  nowMs(): number;
  after(delayMs: number, action: () => void): Timer;
}

/** Uniform in [0, 1). */
export type Random = () => number;

/** The one window on the wall clock, for operators' schedules. */
export interface Calendar {
  /** Whether this minute is among those of a cron expression. */
  isNow(expression: string): boolean;
  /** Since 1970. On a router it may be far off. */
  unixMs(): number;
}
