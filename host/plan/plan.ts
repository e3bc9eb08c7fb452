export const PLAN_FORMAT = "hushgate-plan/1";

/** The part of a plan that the shaper runs. */
export interface Shaper {
  slotMs: number;
  /** A slot's class is the first whose bound is at least its bytes, or else the last. */
  classBounds: number[];
  /** Class × symbol. Each row sums to 2^30. */
  weights: number[][];
  /** State × symbol: the bytes taken from the queue or padded, before record overhead. */
  sizes: number[][];
  /** State × symbol. The first state is 0. */
  next: number[][];
}

/** Per slot. `Infinity` here is the string "inf" in a file. */
export interface Privacy {
  epsSize: number;
  epsTiming: number;
}

/**
 * Where a plan's queue and delays come from: a profile's independent slots, a replay of data that
 * the plan was not fitted on, or a replay of a trace that was too short to hold any out.
 */
export const PREDICTION_BASES = ["profile", "held-out", "fitted"] as const;

export interface Prediction {
  queueBytes: number;
  efficiency: number;
  bytesPerMonth: number;
  basis?: (typeof PREDICTION_BASES)[number];
  meanDelaySlots?: number;
  p99DelaySlots?: number;
  /** The fullest that the queue was in the replay. */
  maxQueueBytes?: number;
  /** The relay's answers, which travel the other way and are not part of `bytesPerMonth`. */
  answerBytesPerMonth?: number;
  /** The most that any traffic could make the plan send. */
  maxBytesPerMonth?: number;
  /** What was sent on the held-out data. */
  heldOutBytesPerMonth?: number;
}

/** Means per slot, on the traffic that the plan was made for. */
export interface Load {
  offeredBytes: number;
  messages: number;
  /** The plan's mean size: what it can take from the queue. */
  drainedBytes: number;
}

export interface Plan extends Shaper {
  format: typeof PLAN_FORMAT;
  mechanism: string;
  /** Made for the paper's model, in which framing and headers cost nothing. */
  ideal?: boolean;
  privacy: Privacy;
  /** How many slots in a row share the ε that was asked for. */
  windowSlots?: number;
  predicted: Prediction;
  /** Missing from a plan that was written by hand. */
  load?: Load;
}

export function largestSize({ sizes }: Pick<Shaper, "sizes">): number {
  return sizes.flat().reduce((largest, size) => Math.max(largest, size), 0);
}

export function meanDelayMs({ predicted, slotMs }: Plan): number {
  return (predicted.meanDelaySlots ?? 0) * slotMs;
}
