/** The paper's trade-off plots: queue or delay against efficiency, a panel for each kind of traffic. */
import { type Axis, curvePanel, logAxis } from "../charts/curves.js";
import type { Row } from "../csv.js";
import type { Figure } from "../figure.js";
import { baselineLook, type Look, seriesLook } from "../palette.js";
import { EPSILONS, type Run, type Setting, shaperName, trafficName } from "./experiments.js";
import type { Measure } from "./results.js";

const FLOOR = 0.01;

type Shaping = Pick<Setting, "protects" | "scheme">;

export function lookOf(shaping: Shaping): Look {
  const { scheme } = shaping;
  const label = shaperName(shaping);
  if (typeof scheme === "number") return seriesLook(label, EPSILONS.indexOf(scheme));
  return scheme === "constant"
    ? baselineLook(label)
    : { label, colour: "muted", dashes: "1.5 2.5" };
}

/** For a plot with both PST and PPS in it: a colour for each, and dashes for constant sizes. */
export function familyLookOf(shaping: Shaping): Look {
  const look = seriesLook(shaperName(shaping), shaping.protects === "timing" ? 0 : 2);
  return shaping.scheme === "constant" ? { ...look, marker: undefined, dashes: "6 4" } : look;
}

function grouped(runs: Run[], nameOf: (run: Run) => string): Run[][] {
  const names = [...new Set(runs.map(nameOf))];
  return names.map((name) => runs.filter((run) => nameOf(run) === name));
}

function runRow(run: Run): Row {
  const { efficiency, burst, meanQueueBytes, meanDelaySlots, relativeError } = run;
  return {
    traffic: `${trafficName(run)} (generated)`,
    shaper: shaperName(run),
    efficiency,
    expectedQueueBytes: burst === 0 ? run.expectedQueueBytes : undefined,
    ...{ meanQueueBytes, meanDelaySlots, relativeError },
  };
}

export function efficiencyFigure(
  heading: Pick<Figure, "name" | "title" | "source">,
  runs: Run[],
  measure: Measure,
  look: (shaping: Shaping) => Look = lookOf,
): Figure {
  const valueOf = (run: Run): number => measure.of(run).value;
  const y = logAxis(measure.axis, runs.map(valueOf), FLOOR);
  const from = Math.floor(10 * Math.min(...runs.map(({ efficiency }) => efficiency)) - 0.5) / 10;
  const x: Axis = { label: "Efficiency ρ", scale: "linear", range: [from, 1] };
  const panels = grouped(runs, trafficName).map((own) => {
    const curves = grouped(own, shaperName).map((curve) => ({
      look: look(curve[0]),
      points: curve.map((run) => ({ x: run.efficiency, y: valueOf(run) })),
    }));
    return curvePanel({ title: trafficName(own[0]), x, y, curves, dense: true });
  });
  const legend = grouped(runs, shaperName).map(([run]) => look(run));
  return { ...heading, legend, columns: panels.length, panels, data: runs.map(runRow) };
}
