/** The kinds of comparison that several of the paper's observations come down to. */
import { type Comparison, ratio, type Reading } from "../evidence.js";
import {
  EPSILONS,
  type Protects,
  type Run,
  type Scheme,
  shaperName,
  type Source,
  trafficName,
  ZIPF,
} from "../experiments.js";
import { DELAY, isBelow, type Measure, placeOf, QUEUE, type Results } from "../results.js";

export const BASELINES: Scheme[] = ["random", "constant"];
export const [ELEPHANT, , MOUSE] = ZIPF;
/** Where the paper says "vastly" or "by much", this is the factor taken. */
export const MUCH = 2;

export function read(measure: Measure, run: Run): Reading {
  return { name: `the ${measure.noun}`, ...measure.of(run) };
}

/** The claim that in each pair the second run has the longer queue and delay. */
export function rising(pairs: Run[][], measures = [QUEUE, DELAY]): Comparison[] {
  return pairs.flatMap(([low, high]) => measures.map((measure) => isBelow(measure, low, high)));
}

/** The claim that DPS gains less over its baselines on `less` than on `more`. */
export function advantages(
  results: Results,
  measure: Measure,
  protects: Protects,
  [less, more]: Source[],
): Comparison[] {
  const runs = results.where({ source: [less], protects: [protects], scheme: EPSILONS });
  return BASELINES.flatMap((scheme) =>
    results.vary(runs, { scheme }, { source: more }, { source: more, scheme }),
  ).map(([dps, baseline, otherDps, otherBaseline]) => {
    const gain = (own: Run, rival: Run): Reading => {
      const name = `${shaperName(rival)}'s ${measure.noun} over its own for ${trafficName(own)}`;
      return ratio(name, read(measure, rival), read(measure, own));
    };
    const [low, high] = [gain(dps, baseline), gain(otherDps, otherBaseline)];
    return { where: placeOf(dps, otherDps), low, high, group: `over ${shaperName(baseline)}` };
  });
}

/** The claim that DPS, at each ε, does better than a baseline. */
export function beats(results: Results, protects: Protects, scheme: Scheme): Comparison[] {
  const runs = results.where({ source: ZIPF, protects: [protects], scheme: EPSILONS });
  return results
    .vary(runs, { scheme })
    .flatMap((pair) => rising([pair]).map((each) => ({ ...each, group: `ε = ${pair[0].scheme}` })));
}
