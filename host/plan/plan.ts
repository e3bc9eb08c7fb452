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

export interface Prediction {
  queueBytes: number;
  efficiency: number;
  bytesPerMonth: number;
}

export interface Plan extends Shaper {
  format: typeof PLAN_FORMAT;
  mechanism: string;
  /** Made for the paper's model, in which framing and headers cost nothing. */
  ideal?: boolean;
  privacy: Privacy;
  predicted: Prediction;
}
