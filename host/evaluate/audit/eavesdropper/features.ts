/** What the classifier is told of a window's sizes and times. It needs no plan. */

const PARTS = 8;
const SIZE_BANDS = 8;

type Features = (sizes: Float64Array) => number[];

/** Sizes that divide those seen into bands, so that a plan with few sizes has a band for each. */
function bandEdges(windows: Float64Array[]): number[] {
  const seen = new Set<number>();
  for (const sizes of windows) for (const size of sizes) seen.add(size);
  const sorted = [...seen].sort((a, b) => a - b).slice(0, -1);
  const count = Math.min(SIZE_BANDS, sorted.length);
  return Array.from({ length: count }, (_, i) => sorted[Math.floor((i * sorted.length) / count)]);
}

function runningTotals(values: Float64Array, of: (value: number) => number): Float64Array {
  const totals = new Float64Array(values.length + 1);
  for (let i = 0; i < values.length; i++) totals[i + 1] = totals[i] + of(values[i]);
  return totals;
}

/** The most in any 1, 2, 4, … slots running: a burst shows wherever in the window it falls. */
function peaks(totals: Float64Array): number[] {
  const found: number[] = [];
  for (let span = 1; span < totals.length; span *= 2) {
    let peak = 0;
    for (let end = span; end < totals.length; end++) {
      peak = Math.max(peak, totals[end] - totals[end - span]);
    }
    found.push(peak);
  }
  return found;
}

function parts(totals: Float64Array): number[] {
  const slots = totals.length - 1;
  const count = Math.min(PARTS, slots);
  const upTo = (part: number): number => totals[Math.floor((part * slots) / count)];
  return Array.from({ length: count }, (_, part) => upTo(part + 1) - upTo(part));
}

function countAbove(sizes: Float64Array, edge: number): number {
  let count = 0;
  for (const size of sizes) if (size > edge) count++;
  return count;
}

export function featuresFor(training: Float64Array[]): Features {
  const edges = bandEdges(training);
  return (sizes) => {
    const bytes = runningTotals(sizes, (size) => size);
    const sends = runningTotals(sizes, Math.sign);
    const volumes = [bytes[sizes.length], ...peaks(bytes), ...parts(bytes)];
    return [
      ...volumes.map(Math.sqrt),
      Math.log1p(bytes[sizes.length]),
      ...peaks(sends),
      ...parts(sends),
      ...edges.map((edge) => countAbove(sizes, edge)),
    ];
  };
}
