/** A grid of chances: the deeper a cell's colour, the likelier. */
import * as Plot from "@observablehq/plot";
import type { Panel } from "../figure.js";
import { type Look, paint } from "../palette.js";
import { axes, DIGIT_WIDTH, draw, leftMargin } from "./canvas.js";

interface HeatMap {
  look: Look;
  xLabel: string;
  yLabel: string;
  rows: string[];
  columns: string[];
  /** Row × column, from 0 to 1. */
  chances: number[][];
}

const ROW_HEIGHT = 26;
const FRAME_HEIGHT = 94;
const SPACE_BELOW = 14;
/** The least width of a cell that has room for its number. */
const NUMBERED_CELL = 30;
/** Any deeper and the number on it would be hard to read. */
const DEEPEST = 0.7;
const PALEST = 0.05;

function percent(chance: number): string {
  if (chance > 0 && chance < 0.005) return "<1%";
  return chance < 1 && chance >= 0.995 ? ">99%" : `${Math.round(100 * chance)}%`;
}

export function heatMapPanel({ look, xLabel, yLabel, rows, columns, chances }: HeatMap): Panel {
  const cells = chances.flatMap((row, y) => row.map((chance, x) => ({ x, y, chance })));
  const [xs, ys] = [[...columns.keys()], [...rows.keys()]];
  return (width) => {
    const height = FRAME_HEIGHT + ROW_HEIGHT * rows.length;
    const frame = { width, height, title: look.label, xLabel, yLabel, yTickLabels: rows };
    const cellWidth = (width - leftMargin(frame)) / columns.length;
    const labelWidth = DIGIT_WIDTH * Math.max(...columns.map(({ length }) => length)) + 4;
    const labelled = xs.filter((x) => x % Math.ceil(labelWidth / cellWidth) === 0);
    const { content } = draw(frame, {
      x: { type: "band", domain: xs, padding: 0, axis: null },
      y: { type: "band", domain: ys, padding: 0, axis: null },
      marks: [
        axes(
          { values: labelled, format: (x) => columns[x] },
          { values: ys, format: (y) => rows[y] },
        ),
        Plot.cell(cells, {
          ...{ x: "x", y: "y", inset: 1, rx: 3 },
          fill: paint(look.colour),
          fillOpacity: ({ chance }) => Number((PALEST + (DEEPEST - PALEST) * chance).toFixed(2)),
          title: ({ chance }) => percent(chance),
        }),
        cellWidth < NUMBERED_CELL
          ? null
          : Plot.text(cells, { x: "x", y: "y", text: ({ chance }) => percent(chance) }),
      ],
    });
    return { content, height: height + SPACE_BELOW };
  };
}
