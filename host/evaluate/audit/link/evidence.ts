/**
 * Counts a probe's event in a recording. Where steering finds no states whose sizes show the symbol,
 * it is read from the slot's size and those that follow.
 */
import type { Shaper } from "../../../plan/plan.js";
import type { Step } from "./expectation.js";
import type { Probe } from "./probe.js";
import type { Evidence } from "./ratio-bound.js";
import { type Recording, sizeOf } from "./recording.js";

const LOOK_AHEAD_SLOTS = 32;

/** The sizes that would have come, had the slot drawn one symbol and later slots their own. */
interface Branch {
  inEvent: boolean;
  state: number;
  sizes: string;
}

function areApart(branches: Branch[]): boolean {
  const inside = new Set(branches.filter(({ inEvent }) => inEvent).map(({ sizes }) => sizes));
  return branches.every(({ inEvent, sizes }) => inEvent || !inside.has(sizes));
}

/**
 * Whether the socket shows the event in `slot`, or nothing if no sizes could. Which of the two it is
 * does not depend on the slot's own offer or draw, so the slots left out bias nothing.
 */
function showsEvent(
  { sizes, next }: Shaper,
  probe: Probe,
  expected: Step[],
  seen: number[],
  slot: number,
): boolean | undefined {
  const { state } = expected[slot];
  const branches = sizes[state].map((size, symbol) => ({
    inEvent: probe.symbols.has(symbol),
    state: next[state][symbol],
    sizes: String(size),
  }));
  let end = slot + 1;
  for (; !areApart(branches); end++) {
    if (end === Math.min(slot + LOOK_AHEAD_SLOTS, seen.length)) return undefined;
    const { symbol } = expected[end];
    for (const branch of branches) {
      branch.sizes += `,${sizes[branch.state][symbol]}`;
      branch.state = next[branch.state][symbol];
    }
  }
  const shown = seen.slice(slot, end).join();
  return branches.some((branch) => branch.inEvent && branch.sizes === shown);
}

/** One for each of the probe's offers. */
export function gatherEvidence(shaper: Shaper, probe: Probe, run: Recording): Evidence[] {
  const seen = run.slots.map(sizeOf);
  const evidence = probe.shares.map((dueShare) => ({
    dueShare,
    due: { hits: 0, trials: 0 },
    notDue: { hits: 0, trials: 0 },
  }));
  run.script.forEach(({ offered, isSteering }, slot) => {
    const side = isSteering ? -1 : probe.offers.indexOf(offered);
    const shown = side < 0 ? undefined : showsEvent(shaper, probe, run.expected, seen, slot);
    if (shown === undefined) return;
    const tally = evidence[side][probe.symbols.has(run.expected[slot].symbol) ? "due" : "notDue"];
    tally.trials++;
    if (shown) tally.hits++;
  });
  return evidence;
}
