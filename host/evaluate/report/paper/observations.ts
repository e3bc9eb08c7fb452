/** What the paper says of its trade-off plots, each as the comparisons that would bear it out. */
import { PAPER_PROFILES } from "../../../trace/paper-profiles.js";
import {
  type Comparison,
  difference,
  limit,
  type Observation,
  ratio,
  type Reading,
  STANDARD_ERRORS,
} from "./evidence.js";
import {
  BURSTS,
  EPSILONS,
  HOMES,
  padEfficiency,
  type Protects,
  type Run,
  type Scheme,
  SCHEMES,
  shaperName,
  trafficName,
  ZIPF,
} from "./experiments.js";
import { DELAY, isBelow, type Measure, placeOf, QUEUE, type Results } from "./results.js";

const BASELINES: Scheme[] = ["random", "constant"];
const [ELEPHANT, , MOUSE] = ZIPF;
/** Where the paper says "vastly" or "by much", this is the factor taken. */
const MUCH = 2;
/** The efficiency above which the paper finds that bursts hurt. */
const AMPLE_PADDING = 0.25;
const CLOSE_PERCENT = 5;

const read = (measure: Measure, run: Run): Reading => ({ name: "", ...measure.of(run) });

function rising(pairs: Run[][], measures = [QUEUE, DELAY]): Comparison[] {
  return pairs.flatMap(([low, high]) => measures.map((measure) => isBelow(measure, low, high)));
}

export function constantForms(results: Results): Observation[] {
  const runs = results.where({ source: ZIPF, scheme: BASELINES });
  return [
    {
      claim: "More padding empties the queue: it shrinks as efficiency falls.",
      test: "The exact queue of each of the four shapers, at each two neighbouring efficiencies.",
      comparisons: rising(results.steps(runs, "efficiency", results.efficiencies()), [QUEUE]),
    },
    {
      claim: "Constant sizes (PST*, PPS*) queue less than random ones (PST, PPS).",
      test: "The exact queues, on the same traffic at the same efficiency.",
      comparisons: rising(results.steps(runs, "scheme", ["constant", "random"]), [QUEUE]),
    },
    {
      claim: "PPS and PPS*, which show times, queue less than PST and PST*.",
      test: "The exact queues, on the same traffic at the same efficiency.",
      comparisons: rising(results.steps(runs, "protects", ["size", "timing"]), [QUEUE]),
    },
  ];
}

function simulationMatches(run: Run): Comparison {
  const { expectedQueueBytes, meanQueueBytes, relativeError } = run;
  const gap = 100 * Math.abs(meanQueueBytes / expectedQueueBytes - 1);
  return {
    where: placeOf(run),
    low: { name: "the gap from the exact queue", value: gap, unit: "%", error: 0 },
    high: limit(CLOSE_PERCENT + 100 * STANDARD_ERRORS * relativeError, "%"),
  };
}

function delayFollowsQueue(results: Results): Comparison[] {
  return SCHEMES.flatMap((scheme, i) =>
    results.vary(results.where({ source: ZIPF, scheme: SCHEMES.slice(0, i) }), { scheme }),
  )
    .map((pair) => pair.sort((a, b) => a.expectedQueueBytes - b.expectedQueueBytes))
    .map(([low, high]) => ({
      ...isBelow(DELAY, low, high),
      group: [low, high].some(({ scheme }) => scheme === "constant")
        ? "with a constant form"
        : "other pairs",
    }));
}

/** The claim that DPS gains less over its baselines on `less` than on `more`. */
function advantages(
  results: Results,
  protects: Protects,
  [less, more]: Run["source"][],
): Comparison[] {
  const runs = results.where({ source: [less], protects: [protects], scheme: EPSILONS });
  return BASELINES.flatMap((scheme) =>
    results.vary(runs, { scheme }, { source: more }, { source: more, scheme }),
  ).map(([dps, baseline, otherDps, otherBaseline]) => {
    const gain = (own: Run, rival: Run): Reading => {
      const name = `${shaperName(rival)}'s queue over its own for ${trafficName(own)}`;
      return ratio(name, read(QUEUE, rival), read(QUEUE, own));
    };
    const [low, high] = [gain(dps, baseline), gain(otherDps, otherBaseline)];
    return { where: placeOf(dps, otherDps), low, high, group: `over ${shaperName(baseline)}` };
  });
}

function beats(results: Results, protects: Protects, scheme: Scheme): Comparison[] {
  const runs = results.where({ source: ZIPF, protects: [protects], scheme: EPSILONS });
  return results
    .vary(runs, { scheme })
    .flatMap((pair) => rising([pair]).map((each) => ({ ...each, group: `ε = ${pair[0].scheme}` })));
}

function paddingAlone(): Comparison {
  const [low, high] = [MOUSE, ELEPHANT].map((source) => ({
    name: `the efficiency for ${trafficName({ source, burst: 0 })}`,
    ...{ value: padEfficiency(PAPER_PROFILES[source], "timing"), unit: "", error: 0 },
  }));
  return { where: "PST with padding alone", low, high };
}

export function timingProtected(results: Results): Observation[] {
  const runs = results.where({ source: ZIPF });
  const timed = runs.filter(({ protects }) => protects === "timing");
  return [
    {
      claim: "The simulated queue agrees with the computed one.",
      test: `Every run on independent slots comes within ${CLOSE_PERCENT}% and ${STANDARD_ERRORS} standard errors of its exact E[Q].`,
      comparisons: results.where({ burst: [0] }).map(simulationMatches),
    },
    {
      claim: "A short queue is a good stand-in for a short delay.",
      test: "Of any two shapers in one setting, the one with the shorter queue has the shorter delay.",
      comparisons: delayFollowsQueue(results),
    },
    {
      claim: "Queue and delay grow as ε falls.",
      test: "DPS at each two neighbouring values of ε, with times hidden and not.",
      comparisons: rising(results.steps(runs, "scheme", EPSILONS.toReversed())),
    },
    {
      claim: "Queue and delay grow with efficiency.",
      test: "Every shaper at each two neighbouring efficiencies, with times hidden and not.",
      comparisons: rising(results.steps(runs, "efficiency", results.efficiencies())),
    },
    {
      claim: "A mouse flow costs more to hide than an elephant flow.",
      test: "Queue and delay grow from each s to the next, and padding alone gets less efficient.",
      comparisons: [...rising(results.steps(timed, "source", ZIPF)), paddingAlone()],
    },
    {
      claim: "DPS gains more over PST and PST* on an elephant flow than on a mouse flow.",
      test: "The baseline's exact queue over that of DPS is larger at s = 0.01 than at s = 5.",
      comparisons: advantages(results, "timing", [MOUSE, ELEPHANT]),
    },
    {
      claim: "DPS improves on PST.",
      test: "DPS at each ε has less queue and delay at the same efficiency.",
      comparisons: beats(results, "timing", "random"),
    },
    {
      claim: "DPS improves on PST*, the constant rate.",
      test: "DPS at each ε has less queue and delay at the same efficiency.",
      comparisons: beats(results, "timing", "constant"),
    },
  ];
}

function savings(results: Results): Comparison[] {
  const runs = results.where({ source: ZIPF, protects: ["size"], scheme: EPSILONS });
  return results.vary(runs, { protects: "timing" }).map(([shown, hidden]) => {
    const name = `the delay of ${shaperName(hidden)} over that of ${shaperName(shown)}`;
    const high = ratio(name, read(DELAY, hidden), read(DELAY, shown));
    return { where: placeOf(shown, hidden), low: limit(MUCH, "×"), high };
  });
}

function rateMattersLess(results: Results): Comparison[] {
  const runs = results.where({ source: [ELEPHANT], protects: ["size"] });
  const hidden = { protects: "timing" } as const;
  const spread = (elephant: Run, mouse: Run): Reading => {
    const name = `the mouse's delay over the elephant's for ${shaperName(mouse)}`;
    return ratio(name, read(DELAY, mouse), read(DELAY, elephant));
  };
  return results
    .vary(runs, { source: MOUSE }, hidden, { ...hidden, source: MOUSE })
    .map((group) => ({
      where: placeOf(...group),
      low: spread(group[0], group[1]),
      high: spread(group[2], group[3]),
    }));
}

export function sizesOnly(results: Results): Observation[] {
  return [
    {
      claim: "Giving up on times cuts the overhead vastly.",
      test: `(ε, ε)-DPS has over ${MUCH} times the delay of (ε, ∞)-DPS at the same efficiency.`,
      comparisons: savings(results),
    },
    {
      claim: "DPS gains more over PPS and PPS* on a mouse flow than on an elephant flow.",
      test: "The baseline's exact queue over that of DPS is larger at s = 5 than at s = 0.01.",
      comparisons: advantages(results, "size", [ELEPHANT, MOUSE]),
    },
    {
      claim: "The arrival rate matters less when only sizes are hidden.",
      test: "From s = 0.01 to s = 5, delay grows by a smaller factor than with times hidden.",
      comparisons: rateMattersLess(results),
    },
    {
      claim: "DPS improves on PPS.",
      test: "DPS at each ε has less queue and delay at the same efficiency.",
      comparisons: beats(results, "size", "random"),
    },
    {
      claim: "DPS improves on PPS*.",
      test: "DPS at each ε has less queue and delay at the same efficiency.",
      comparisons: beats(results, "size", "constant"),
    },
  ];
}

export function devices(results: Results): Observation[] {
  const pairs = results.steps(results.where({ source: HOMES }), "source", HOMES.toReversed());
  return [
    {
      claim: "More devices behind one shaper mean less overhead.",
      test: "Each device that is added shortens the delay of the same shaper at the same efficiency.",
      comparisons: rising(pairs, [DELAY]),
    },
  ];
}

export function burstiness(results: Results): Observation[] {
  const calm = results.where({ source: ["camera"], burst: [0] });
  const ample = calm.filter(({ efficiency }) => efficiency < AMPLE_PADDING);
  const scarce = calm.filter(({ efficiency }) => efficiency > AMPLE_PADDING);
  const bursty = (runs: Run[]): Run[][] => BURSTS.flatMap((burst) => results.vary(runs, { burst }));
  const added = (before: Run, after: Run): Reading =>
    difference(`the delay added to ${shaperName(after)}`, read(DELAY, after), read(DELAY, before));
  const scarceDps = scarce.filter(({ scheme }) => typeof scheme === "number");
  return [
    {
      claim: `Bursts add little delay while padding is ample, below ρ = ${AMPLE_PADDING}.`,
      test: `Bursts leave the delay under ${MUCH} times what it was.`,
      comparisons: bursty(ample).map(([before, after]) => ({
        where: placeOf(after),
        low: ratio("the growth in delay", read(DELAY, after), read(DELAY, before)),
        high: limit(MUCH, "×"),
        group: `bursts of ${after.burst}`,
      })),
    },
    {
      claim: `Above ρ = ${AMPLE_PADDING}, bursts lengthen every shaper's backlog.`,
      test: "Queue and delay are larger with bursts than with independent slots.",
      comparisons: rising(bursty(scarce)),
    },
    {
      claim: "There, bursts add less delay to DPS than to PST and PST*.",
      test: "The delay with bursts less that without, for DPS at each ε against each baseline.",
      comparisons: BURSTS.flatMap((burst) =>
        BASELINES.flatMap((scheme) =>
          results.vary(scarceDps, { burst }, { scheme }, { scheme, burst }),
        ),
      ).map(([dps, burstyDps, baseline, burstyBaseline]) => ({
        where: placeOf(burstyDps, burstyBaseline),
        low: added(dps, burstyDps),
        high: added(baseline, burstyBaseline),
      })),
    },
  ];
}
