/**
 * What runs the router, and can replace it with another: so each of these that changes something stops and
 * starts all plugins. They reject with the cause. Without a `text`, the operator's file is meant.
 */

export interface Change {
  /** Such as `routing.metric` or `interface[wlan0].channel`. */
  setting: string;
  /** As JSON has them; null where there is none. */
  from: string | null;
  to: string | null;
}

export interface Standing {
  text: string;
  isOnTrial: boolean;
  /** Until a trial may be confirmed. */
  waitS: number;
}

export interface Steward {
  /** Checks a configuration, and changes nothing. */
  preview(text: string | undefined): Promise<Change[]>;
  /** Runs it on trial. A text becomes the operator's file once it is confirmed. */
  attempt(text: string | undefined, confirmWithinS: number): Promise<void>;
  confirm(): Promise<void>;
  standing(): Promise<Standing>;
  /** Until the next reload or restart. */
  switchMetric(metric: string): Promise<void>;
  /** Forgets all link state and learns it anew, while the kernel goes on forwarding. */
  flush(): Promise<void>;
}
