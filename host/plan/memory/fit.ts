/** `dps-memory`: searches for the channel, machine and sizes with the least mean message delay. */
import { InputError } from "../../errors.js";
import type { Progress } from "../../progress.js";
import { RandomStream } from "../../random.js";
import type { SlotSeries } from "../../trace/traffic.js";
import type { Shaper } from "../plan.js";
import { channelOf } from "./channel.js";
import { type Design, designOf, type Genes, genesOf } from "./design.js";
import { Evolution } from "./evolution.js";
import type { Goal } from "../goal.js";
import { machineOf } from "./machine.js";
import { sizesWithin } from "./sizes.js";
import { cellShares } from "./spend.js";
import { KINDS, Starts } from "./starts.js";
import { Trials } from "./trial.js";

const DRAWS_PER_KIND = 40;
const DRAW_WORK = 6000;
/** Successive halving: fewer searches go on after each round, for longer and on larger samples. */
const ROUNDS = [
  { generations: 12, work: 6000, survivors: 3 },
  { generations: 20, work: 10_000, survivors: 1 },
  { generations: 60, work: 20_000, survivors: 1 },
];
const HEATS = 4;
const BUDGET_TOLERANCE = 1e-5;

/** Best first, over several samples that all of them meet. */
function ranked(entrants: Genes[], trials: Trials, work: number, heats: number): Genes[] {
  const designs = entrants.map(designOf);
  const totals = designs.map(() => 0);
  for (let heat = 0; heat < heats; heat++) {
    const judge = trials.judge(work);
    designs.forEach((design, index) => (totals[index] += Math.exp(judge(design))));
  }
  return [...entrants.keys()]
    .sort((a, b) => totals[a] - totals[b] || 0)
    .map((index) => entrants[index]);
}

function search(series: SlotSeries, goal: Goal, progress?: Progress): Design {
  const random = new RandomStream("dps-memory");
  const trials = new Trials(series, goal, random);
  const starts = new Starts(series, goal, random);
  let searches = KINDS.flatMap((kind) =>
    [false, true].map((graded) => {
      const drawn = Array.from({ length: DRAWS_PER_KIND }, () =>
        genesOf(starts.draw(kind, graded)),
      );
      return new Evolution(ranked(drawn, trials, DRAW_WORK, 1)[0], random);
    }),
  );
  let best: Genes = [];
  ROUNDS.forEach(({ generations, work, survivors }, round) => {
    for (let generation = 0; generation < generations; generation++) {
      const judge = trials.judge(work);
      for (const evolution of searches) evolution.advance((genes) => judge(designOf(genes)));
      progress?.((round + generation / generations) / ROUNDS.length);
    }
    const kept = ranked(
      searches.map(({ genes }) => genes),
      trials,
      2 * work,
      HEATS,
    ).slice(0, survivors);
    searches = searches.filter(({ genes }) => kept.includes(genes));
    best = kept[0];
  });
  return designOf(best);
}

function rowsOf(cells: ArrayLike<number>, width: number): number[][] {
  const all = Array.from(cells);
  return Array.from({ length: all.length / width }, (_, row) =>
    all.slice(row * width, (row + 1) * width),
  );
}

/** The same series and goal always give the same shaper. */
export function fitMemoryShaper(series: SlotSeries, goal: Goal, progress?: Progress): Shaper {
  if (series.busySlots.length === 0) {
    throw new InputError("The trace has no messages to fit a plan to. Record a longer one.");
  }
  const design = search(series, goal, progress);
  const { symbolCount, next, shape } = machineOf(design);
  const unsized: Shaper = {
    slotMs: series.slotMs,
    ...channelOf(design.alarms, goal.privacy),
    sizes: [],
    next: rowsOf(next, symbolCount),
  };
  const { sizes } = sizesWithin(shape, cellShares(unsized, series), goal, BUDGET_TOLERANCE);
  return { ...unsized, sizes: rowsOf(sizes, symbolCount) };
}
