/**
 * Confidence limits for a probability, by Chernoff's bound: n·KL(k/n ‖ p) ≤ ln(1/α). They hold at
 * every n, and with no hits or no misses they equal Clopper and Pearson's.
 */

export interface Tally {
  hits: number;
  trials: number;
}

export type Interval = [low: number, high: number];

const BISECTIONS = 60;

function divergence(share: number, probability: number): number {
  const term = (p: number, q: number): number => (p > 0 ? p * Math.log(p / q) : 0);
  return term(share, probability) + term(1 - share, 1 - probability);
}

function upperLimit({ hits, trials }: Tally, alpha: number): number {
  if (hits >= trials) return 1;
  const share = hits / trials;
  let [low, high] = [share, 1];
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (trials * divergence(share, middle) > -Math.log(alpha)) high = middle;
    else low = middle;
  }
  return high;
}

/** Each end is wrong with a probability of at most `alpha`. */
export function probabilityLimits({ hits, trials }: Tally, alpha: number): Interval {
  const misses = { hits: trials - hits, trials };
  return [1 - upperLimit(misses, alpha), upperLimit({ hits, trials }, alpha)];
}
