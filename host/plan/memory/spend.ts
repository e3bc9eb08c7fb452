/** What a shaper puts on the wire on average, computed from its table with no random draws. */
import { WEIGHT_TOTAL } from "../../../src/core/protocol.js";
import { classOf } from "../../../src/core/sampler.js";
import type { SlotSeries } from "../../trace/traffic.js";
import { wireBytes } from "../costs.js";
import type { Shaper } from "../plan.js";
import { tableOf } from "../replay.js";

/** The change in the state's distribution, in one slot, below which it has settled. */
const SETTLED = 1e-9;
const MOST_SWEEPS = 4000;
const SWEEP_TOLERANCE = 1e-4;

/** The expected share of the slots of `series` in which each state draws each symbol. */
export function cellShares(shaper: Shaper, series: SlotSeries): Float64Array {
  const table = tableOf(shaper);
  const { symbolCount } = table;
  const stateCount = shaper.next.length;
  const next = Int32Array.from(shaper.next.flat());
  const chances = shaper.weights.map((row) =>
    Float64Array.from(row, (weight) => weight / WEIGHT_TOTAL),
  );
  const visits = chances.map(() => new Float64Array(stateCount));
  let [now, then] = [new Float64Array(stateCount), new Float64Array(stateCount)];
  now[0] = 1;

  const advance = (slotClass: number, slots: number): void => {
    const [row, visited] = [chances[slotClass], visits[slotClass]];
    for (let left = slots; left > 0; left--) {
      then.fill(0);
      for (let state = 0, cell = 0; state < stateCount; state++) {
        const chance = now[state];
        visited[state] += chance;
        for (let symbol = 0; symbol < symbolCount; symbol++)
          then[next[cell++]] += chance * row[symbol];
      }
      const before = now;
      now = then;
      then = before;
      if (left % 16 === 0 && distance(now, then) < SETTLED) {
        for (let state = 0; state < stateCount; state++) visited[state] += (left - 1) * now[state];
        return;
      }
    }
  };

  let slot = 0;
  series.busySlots.forEach((busySlot, busy) => {
    advance(0, busySlot - slot);
    advance(classOf(table, series.bytes[busy]), 1);
    slot = busySlot + 1;
  });
  advance(0, series.slotCount - slot);

  return new Float64Array(next.length).map((_, cell) => {
    const [state, symbol] = [Math.floor(cell / symbolCount), cell % symbolCount];
    return (
      chances.reduce((sum, row, c) => sum + visits[c][state] * row[symbol], 0) / series.slotCount
    );
  });
}

function distance(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += Math.abs(a[i] - b[i]);
  return sum;
}

/** The expected wire bytes a slot over `series`. */
export function expectedWireBytes(shaper: Shaper, series: SlotSeries, ideal = false): number {
  const sizes = shaper.sizes.flat();
  return cellShares(shaper, series).reduce(
    (sum, share, cell) => sum + share * wireBytes(sizes[cell], ideal),
    0,
  );
}

/**
 * An upper bound on the long-run wire bytes a slot under any traffic at all, even traffic that
 * watches the state. This is value iteration: after any sweep, the most that a state gained
 * bounds the best average reward from above, and the least bounds it from below.
 */
export function mostWireBytes({ weights, sizes, next }: Shaper, ideal = false): number {
  const costs = sizes.map((row) => row.map((size) => wireBytes(size, ideal)));
  const values = new Float64Array(sizes.length);
  let most = Infinity;
  for (let sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    const gains = values.map((value, state) => {
      let best = -Infinity;
      for (const row of weights) {
        let sum = 0;
        for (let symbol = 0; symbol < row.length; symbol++) {
          sum += row[symbol] * (costs[state][symbol] + values[next[state][symbol]] - value);
        }
        best = Math.max(best, sum / WEIGHT_TOTAL);
      }
      return best;
    });
    most = Math.min(most, Math.max(...gains));
    if (most - Math.min(...gains) <= SWEEP_TOLERANCE * most) break;
    // Half steps, or a machine that cycles would never settle.
    gains.forEach((gain, state) => (values[state] += gain / 2));
  }
  return most;
}
