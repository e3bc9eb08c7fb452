/**
 * The cheapest candidate within a mean delay. Budgets stand on one ladder, so that mechanisms
 * compare exactly. On a trace the delay must hold on the held-out half and on the whole.
 */
import { InputError } from "../errors.js";
import type { Traffic } from "../trace/traffic.js";
import { meanOffer } from "./arrivals.js";
import { Candidate, type Evidence, type Fit } from "./candidate.js";
import { wireBytes } from "./costs.js";
import { allowedSize, type Goal } from "./goal.js";
import type { TableMechanism } from "./mechanism-names.js";
import { fitShaper, ifAffordable } from "./mechanisms.js";
import type { Shaper } from "./plan.js";
import { outputMeter } from "./predict.js";
import type { Limits } from "./request.js";

/** Each rung is half a percent above the last. */
const RUNG = Math.log(1.005);
const GUESSED_PROBES = 6;
/** A shaper with memory must save this much, or the simpler one stays. */
const MEMORY_SAVING = 0.95;

/** No budget is enough. */
export class TooSlow extends InputError {
  constructor(readonly leastDelaySlots: number) {
    super("No budget meets this delay. Allow a longer one.");
  }
}

const rungOf = (budget: number): number => Math.ceil(Math.log(budget) / RUNG);

/**
 * The lowest rung from `low` to `high` whose excess, the log of delay over limit, is at most 0.
 * The excess is nearly linear in the rung, so secants find it in a few probes.
 */
function lowestRung(
  excessAt: (rung: number) => number,
  [low, high]: [number, number],
  first: number,
): number | undefined {
  let [fails, meets] = [low - 1, high + 1];
  let [rung, slope] = [first, -1.5 * RUNG];
  let last: { rung: number; excess: number } | undefined;
  for (let probes = 0; meets - fails > 1; probes++) {
    rung = Math.min(Math.max(rung, fails + 1), meets - 1);
    const excess = excessAt(rung);
    if (excess <= 0) meets = rung;
    else fails = rung;
    const secant = last ? (excess - last.excess) / (rung - last.rung) : NaN;
    if (secant < 0 && secant > -Infinity) slope = secant;
    last = { rung, excess };
    const guessing = Number.isFinite(excess) && (probes < GUESSED_PROBES || probes % 2 === 1);
    rung = guessing ? Math.ceil(rung - excess / slope) : Math.floor((fails + meets) / 2);
  }
  return meets <= high ? meets : undefined;
}

/** The candidates of one mechanism, by rung. */
class Ladder {
  private readonly candidates = new Map<number, Candidate>();

  constructor(
    private readonly search: DelaySearch,
    private readonly mechanism: TableMechanism,
    private readonly fit?: Fit,
  ) {}

  at(rung: number): Candidate {
    const { evidence, limits } = this.search;
    const goal = { ...limits, wireBytesPerSlot: Math.exp(rung * RUNG) };
    const candidate =
      this.candidates.get(rung) ?? new Candidate(evidence, this.mechanism, goal, this.fit);
    this.candidates.set(rung, candidate);
    return candidate;
  }

  predictedDelay = (rung: number): number =>
    ifAffordable(() => this.at(rung).meanDelaySlots())[0] ?? Infinity;

  worstDelay = (rung: number): number => {
    const [fitted = Infinity] = ifAffordable(() => this.at(rung).fitted()?.meanDelaySlots ?? 0);
    return Math.max(fitted, this.predictedDelay(rung));
  };

  lowest(
    delayAt: (rung: number) => number,
    range: [number, number],
    first: number,
  ): number | undefined {
    return lowestRung((rung) => Math.log(delayAt(rung) / this.search.delaySlots), range, first);
  }

  /** The predicted delay is cheaper to find, and bounds the answer from below. */
  cheapest([low, high]: [number, number], first: number): number | undefined {
    const rung = this.lowest(this.predictedDelay, [low, high], first);
    return rung === undefined ? rung : this.lowest(this.worstDelay, [rung, high], rung);
  }
}

export interface DelaySearch {
  evidence: Evidence;
  limits: Limits;
  delaySlots: number;
}

/** Memory is slow to fit, so it is fitted at one budget and its sizes are scaled to the others. */
function scaledFrom(anchor: Goal, { progress }: Evidence): Fit {
  const fitted = new Map<Traffic, Shaper>();
  return (traffic, goal) => {
    const shaper = fitted.get(traffic) ?? fitShaper("dps-memory", traffic, anchor, progress);
    fitted.set(traffic, shaper);
    const factor = goal.wireBytesPerSlot / anchor.wireBytesPerSlot;
    const scale = (size: number): number => allowedSize(Math.round(size * factor), goal);
    return { ...shaper, sizes: shaper.sizes.map((row) => row.map(scale)) };
  };
}

function withMemory(
  search: DelaySearch,
  range: [number, number],
  plain: Candidate,
  onlyIfCheaper: boolean,
): Candidate | undefined {
  const ladderFrom = (anchor: Goal): Ladder =>
    new Ladder(search, "dps-memory", scaledFrom(anchor, search.evidence));
  const spend = (each: Candidate): number =>
    outputMeter(each)((size) => wireBytes(size, each.goal.ideal));
  const anchor = rungOf(plain.goal.wireBytesPerSlot);
  let ladder = ladderFrom(plain.goal);
  const near = ladder.lowest(ladder.predictedDelay, range, anchor) ?? anchor;
  const ratio = Math.exp((near - anchor) * RUNG);
  if (onlyIfCheaper && ratio > MEMORY_SAVING) return undefined;
  if (ratio < 0.7) ladder = ladderFrom(ladder.at(near).goal);
  const rung = ladder.cheapest(range, near);
  if (rung === undefined) return undefined;
  const found = ladder.at(rung);
  if (!onlyIfCheaper) return found;
  const sentUnseen = (each: Candidate): number => each.heldOut()?.wireBytesPerSlot ?? Infinity;
  const wins = spend(found) < MEMORY_SAVING * spend(plain) && sentUnseen(found) < sentUnseen(plain);
  return wins ? found : undefined;
}

/** Of equals, the earliest in `mechanisms`. Throws `OverBudget` or `TooSlow` if there is none. */
export function leastCost(search: DelaySearch, mechanisms: TableMechanism[]): Candidate {
  const { evidence, limits } = search;
  const { offeredBytes } = meanOffer(evidence.traffic.profile);
  const [bottom, top] = [offeredBytes, wireBytes(limits.maxSize, limits.ideal)].map(rungOf);
  const memoryless = mechanisms.filter((mechanism) => mechanism !== "dps-memory");
  const ladders = (memoryless.length > 0 ? memoryless : (["pst-constant"] as const)).map(
    (mechanism) => new Ladder(search, mechanism),
  );
  let best: { rung: number; candidate: Candidate } | undefined;
  for (const ladder of ladders) {
    const high = best ? best.rung - 1 : top;
    const rung = ladder.cheapest([bottom, high], best ? high : rungOf(4 * offeredBytes));
    if (rung !== undefined) best = { rung, candidate: ladder.at(rung) };
  }
  if (!best) {
    // At the top every mechanism sends its largest size always, and memory can do no better.
    const ladder = ladders.reduce((a, b) => (b.worstDelay(top) < a.worstDelay(top) ? b : a));
    ladder.at(top).shaper();
    throw new TooSlow(ladder.worstDelay(top));
  }
  if (!mechanisms.includes("dps-memory")) return best.candidate;
  return withMemory(search, [bottom, top], best.candidate, memoryless.length > 0) ?? best.candidate;
}
