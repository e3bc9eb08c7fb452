/**
 * A constant rate (Apthorpe et al.; RFC 9347). With an interval of one slot this is
 * `pst-constant`. On a small budget, fewer and larger records save it most of its headers.
 */
import { type Baseline, SLOT_COUNTS } from "./baseline.js";

export function constantRate(maxSize: number): Baseline<"intervalSlots"> {
  return {
    choices: { intervalSlots: SLOT_COUNTS },
    mostBytes: () => maxSize,
    sender({ intervalSlots }, bytes) {
      return (slot) => (slot % intervalSlots === 0 ? bytes : 0);
    },
  };
}
