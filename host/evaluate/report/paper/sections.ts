/** The paper's experiments in its own order, each with its plots and what is said of them. */
import type { Figure } from "../figure.js";
import type { Observation } from "./evidence.js";
import { BURSTS, HOMES, type Protects, ZIPF } from "./experiments.js";
import { efficiencyFigure, familyLookOf } from "./figures.js";
import { burstiness, devices } from "./observations/devices.js";
import { sizesOnly } from "./observations/sizes-only.js";
import { constantForms, timingProtected } from "./observations/timing.js";
import { DELAY, QUEUE, type Results } from "./results.js";
import { streamObservations, streamsFigure } from "./streams.js";

interface Section {
  title: string;
  text: string;
  figures: Figure[];
  observations: Observation[];
}

const ZIPF_SOURCE = "Generated traffic: independent slots of 0, 32 or 64 bytes, by Zipf's law.";

function zipfFigures(results: Results, protects: Protects, hidden: string): Figure[] {
  const runs = results.where({ source: ZIPF, protects: [protects] });
  return [QUEUE, DELAY].map((measure) => {
    const name = `zipf-${protects}-${measure.noun}`;
    const title = `Mean ${measure.noun} against efficiency, with ${hidden} hidden`;
    return efficiencyFigure({ name, title, source: ZIPF_SOURCE }, runs, measure);
  });
}

export function sectionsOf(results: Results): Section[] {
  const constants = efficiencyFigure(
    { name: "constant-forms", title: "Mean queue against efficiency", source: ZIPF_SOURCE },
    results.where({ source: ZIPF, scheme: ["random", "constant"] }),
    QUEUE,
    familyLookOf,
  );
  const homes = efficiencyFigure(
    {
      name: "devices",
      title: "Mean delay against efficiency, for one, two and three devices",
      source: "Generated traffic: independent slots, at the sizes and rates that the paper gives.",
    },
    results.where({ source: HOMES }),
    DELAY,
  );
  const bursts = efficiencyFigure(
    {
      name: "bursts",
      title: "Mean delay against efficiency, on independent slots and on bursts",
      source: `Generated traffic: the camera's sizes and rates, in independent slots and in bursts of ${BURSTS.join(" and ")} slots on average.`,
    },
    results.where({ source: ["camera"] }),
    DELAY,
  );
  return [
    {
      title: "Random sizes against constant ones",
      text: "PST sends whatever the traffic does, and hides everything. PPS sends only in busy slots, and hides sizes alone. Each draws its sizes at random, and has a starred form with one size. In every plot, lower and further right is better.",
      figures: [constants],
      observations: constantForms(results),
    },
    {
      title: "Hiding sizes and times",
      text: "DPS lets its output lean on its input, as far as ε allows, and below ε = 1 its curves all but lie on PST's. It keeps to the input's sizes, where PST* may take any. At s = 0.01 two slots in three are busy: an elephant flow. At s = 5 one in thirty is: a mouse flow.",
      figures: zipfFigures(results, "timing", "sizes and times"),
      observations: timingProtected(results),
    },
    {
      title: "Hiding sizes alone",
      text: "With an infinite timing ε, a shaper may stay silent when nothing arrives.",
      figures: zipfFigures(results, "size", "only sizes"),
      observations: sizesOnly(results),
    },
    {
      title: "More devices",
      text: "A Sense sleep monitor, then a Nest camera with it, then a WeMo switch with both.",
      figures: [homes],
      observations: devices(results),
    },
    {
      title: "Bursty traffic",
      text: "Shapers that were optimized for independent slots meet bursts. The authors' trace is not public, so these bursts are generated, and a verdict here is about them: it does not dispute what the authors measured.",
      figures: [bursts],
      observations: burstiness(results),
    },
    {
      title: "Before and after",
      text: "The guarantee is per slot, so a single event hides far better than a long one.",
      figures: [streamsFigure()],
      observations: streamObservations(),
    },
  ];
}
