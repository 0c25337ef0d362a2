export interface Timer {
  cancel(): void;
}

/** Monotonic time. Nothing in the core reads the wall clock, which routers often lack. */
export interface Clock {
  nowMs(): number;
  after(delayMs: number, action: () => void): Timer;
}

/** Uniform in [0, 1). */
export type Random = () => number;
