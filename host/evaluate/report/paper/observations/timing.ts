/** What the paper says of constant sizes, and of hiding both sizes and times. */
import { PAPER_PROFILES } from "../../../../trace/paper-profiles.js";
import { type Comparison, limit, type Observation, STANDARD_ERRORS } from "../evidence.js";
import { EPSILONS, padEfficiency, type Run, SCHEMES, trafficName, ZIPF } from "../experiments.js";
import { DELAY, isBelow, placeOf, QUEUE, type Results } from "../results.js";
import { advantages, BASELINES, beats, ELEPHANT, MOUSE, rising } from "./comparisons.js";

const CLOSE_PERCENT = 5;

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
  const share = meanQueueBytes / expectedQueueBytes;
  const gap = 100 * Math.abs(share - 1);
  // A run that missed the rare long backlogs underrates its own error as much as the mean.
  const error = 100 * relativeError * Math.max(share, 1);
  return {
    where: placeOf(run),
    low: { name: "the gap from the exact queue", value: gap, unit: "%", error: 0 },
    high: limit(CLOSE_PERCENT + STANDARD_ERRORS * error, "%"),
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
      test: "The baseline's queue and delay over those of DPS are larger at s = 0.01 than at s = 5.",
      comparisons: [QUEUE, DELAY].flatMap((measure) =>
        advantages(results, measure, "timing", [MOUSE, ELEPHANT]),
      ),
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
