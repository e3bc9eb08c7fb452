/** What the paper says of hiding sizes alone. */
import { type Comparison, limit, type Observation, ratio, type Reading } from "../evidence.js";
import { EPSILONS, type Run, shaperName, ZIPF } from "../experiments.js";
import { DELAY, placeOf, type Results } from "../results.js";
import { advantages, beats, ELEPHANT, MOUSE, MUCH, read } from "./comparisons.js";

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
      test: "The baseline's delay over that of DPS is larger at s = 5 than at s = 0.01.",
      comparisons: advantages(results, DELAY, "size", [ELEPHANT, MOUSE]),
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
