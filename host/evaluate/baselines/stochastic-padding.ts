/**
 * Stochastic traffic padding (Apthorpe et al., PETS 2019). Real traffic starts a padded period at
 * once. In each period of the clock, with some chance, a decoy starts at a uniform offset or
 * extends the period in progress. Nothing is sent between periods, so silence proves idleness.
 */
import { type Baseline, SLOT_COUNTS } from "./baseline.js";

export function stochasticPadding(
  decoyChance: number,
  maxSize: number,
): Baseline<"intervalSlots" | "periodIntervals"> {
  return {
    choices: { intervalSlots: SLOT_COUNTS, periodIntervals: SLOT_COUNTS },
    mostBytes: () => maxSize,
    sender({ intervalSlots, periodIntervals }, bytes, random) {
      const periodSlots = intervalSlots * periodIntervals;
      let [decoySlot, periodEnd] = [-1, 0];
      return (slot, queue) => {
        if (slot % periodSlots === 0 && random.uniform() < decoyChance) {
          decoySlot = slot + random.below(periodSlots);
        }
        if (slot === decoySlot || (slot >= periodEnd && queue.queueBytes > 0)) {
          periodEnd = Math.max(slot, periodEnd) + periodSlots;
        }
        return slot < periodEnd && (periodEnd - slot) % intervalSlots === 0 ? bytes : 0;
      };
    },
  };
}
