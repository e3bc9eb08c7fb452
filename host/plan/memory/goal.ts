import type { Privacy } from "../plan.js";

export interface MemoryGoal {
  privacy: Privacy;
  /** The most that the shaper may put on the wire on average, over the traffic it is fitted on. */
  wireBytesPerSlot: number;
  ideal: boolean;
  maxSize: number;
  /** Every size is a multiple of this. */
  sizeStep?: number;
}
