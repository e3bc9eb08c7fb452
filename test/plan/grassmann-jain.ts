/**
 * The naive twin of host/plan/spitzer.ts, and the paper's own method: the Wiener-Hopf
 * factorization 1 − φ = (1 − A)(1 − B) by the iteration of Grassmann and Jain (1989). A holds the
 * ascending ladder heights and B the descending ones. Yields E[Q] after each sweep.
 */
export function* grassmannJain(increments: ReadonlyMap<number, number>): Generator<number, never> {
  const highest = Math.max(...increments.keys());
  const deepest = -Math.min(...increments.keys());
  const up = new Float64Array(highest + 1);
  const down = new Float64Array(deepest + 1);
  for (;;) {
    let falling = 0;
    for (let j = deepest; j >= 1; j--) {
      let sum = increments.get(-j) ?? 0;
      const last = Math.min(highest, deepest - j);
      for (let i = 1; i <= last; i++) sum += up[i] * down[i + j];
      down[j] = sum;
      falling += sum;
    }
    let [rising, mean] = [0, 0];
    for (let j = highest; j >= 1; j--) {
      let sum = increments.get(j) ?? 0;
      const last = Math.min(deepest, highest - j);
      for (let i = 1; i <= last; i++) sum += up[i + j] * down[i];
      up[j] = sum / falling;
      rising += up[j];
      mean += j * up[j];
    }
    yield mean / (1 - rising);
  }
}

export function settledGrassmannJain(increments: ReadonlyMap<number, number>): number {
  let last = Infinity;
  for (const value of grassmannJain(increments)) {
    if (Math.abs(value - last) <= 1e-12 * value) return value;
    last = value;
  }
  return last;
}
