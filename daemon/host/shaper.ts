/** Köbel's seven classes, in the order of their numbers in a label. */
export const TRAFFIC_CLASSES = [
  "best_effort",
  "gateway",
  "ef",
  "af4",
  "af3",
  "af2",
  "af1",
] as const;
export type TrafficClass = (typeof TRAFFIC_CLASSES)[number];

export interface QueueSettings {
  weights: Record<TrafficClass, number>;
  /** In packets. */
  lengths: Record<TrafficClass, number>;
}

export interface QueueState {
  class: TrafficClass;
  kind: string;
  sentPackets: number;
  sentBytes: number;
  drops: number;
  backlogPackets: number;
  backlogBytes: number;
}

export interface ShapedRate {
  /** Infinity lets everything through. */
  bytesPerS: number;
  /** Charged to each packet beyond its length. */
  overheadBytes: number;
}

/** The queues in front of each radio. */
export interface Shaper {
  /** Creates or mends them. False if the interface has a queue of someone else's, which stays. */
  install(interfaceIndex: number, settings: QueueSettings): Promise<boolean>;
  /** Removes ours from every interface but these. */
  removeOthers(interfaceIndexes: readonly number[]): Promise<void>;
  setRate(interfaceIndex: number, rate: ShapedRate): Promise<void>;
  /** By interface index. */
  read(): Promise<Map<number, QueueState[]>>;
}
