/** Long work goes in slices, between which packets and timers get their turn: `if (slices.isOver()) await slices.next()`. */
export interface Slices {
  /** Cheap enough to ask for each item. */
  isOver(): boolean;
  next(): Promise<void>;
}
