/** What the paper says of its devices' traffic: several of them together, and in bursts. */
import { difference, limit, type Observation, type Reading } from "../evidence.js";
import { BURSTS, HOMES, type Run, shaperName } from "../experiments.js";
import { DELAY, placeOf, type Results } from "../results.js";
import { BASELINES, MUCH, read, rising } from "./comparisons.js";

/** The efficiency above which the paper finds that bursts hurt. */
const AMPLE_PADDING = 0.25;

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
      test: `Bursts leave the delay under ${MUCH} times what it was, plus one slot.`,
      comparisons: bursty(ample).map(([before, after]) => ({
        where: placeOf(after),
        low: read(DELAY, after),
        high: limit(MUCH * before.meanDelaySlots + 1, " slots"),
        group: `ρ = ${after.efficiency}`,
      })),
    },
    {
      claim: `Above ρ = ${AMPLE_PADDING}, bursts lengthen every shaper's backlog.`,
      test: "Queue and delay are larger with bursts than with independent slots.",
      comparisons: rising(bursty(scarce)),
    },
    {
      claim: `Above ρ = ${AMPLE_PADDING}, bursts add less delay to DPS than to PST and PST*.`,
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
