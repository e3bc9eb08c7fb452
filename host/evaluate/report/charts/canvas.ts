/** Observable Plot, run with no browser and dressed alike for every chart. */
import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";
import type { Drawing } from "../figure.js";
import { type Markup, markup, trusted } from "../markup.js";
import { paint } from "../palette.js";

const { document } = parseHTML("<!doctype html><html></html>");

export const DIGIT_WIDTH = 7;

const TITLE_HEIGHT = 22;
const LABEL_HEIGHT = 26;
const AXIS = { fill: paint("muted"), tickSize: 0, tickPadding: 7, label: null };

/** What stands round a chart's data. */
interface Frame {
  width: number;
  height: number;
  title?: string;
  /** With their units. */
  xLabel?: string;
  yLabel?: string;
  /** The longest of these sets the left margin. */
  yTickLabels: string[];
}

export interface Ticks<Value> {
  values: Value[];
  format(value: Value): string;
}

export function axes<X extends number | string, Y extends number | string>(
  x: Ticks<X>,
  y: Ticks<Y>,
): Plot.Markish[] {
  return [
    Plot.axisX(x.values, { ...AXIS, text: x.format }),
    Plot.axisY(y.values, { ...AXIS, text: y.format }),
  ];
}

export function gridLines(x: number[], y: number[]): Plot.Markish[] {
  const style = { stroke: paint("rule"), strokeOpacity: 1 };
  return [Plot.gridX(x, style), Plot.gridY(y, style)];
}

export function leftMargin({ yTickLabels }: Pick<Frame, "yTickLabels">): number {
  return 10 + DIGIT_WIDTH * Math.max(...yTickLabels.map((label) => label.length));
}

/** A tenth of a pixel is all that shows. */
function tidied(svg: string): string {
  return svg.replace(/ (?:d|transform|[xy][12]?|width|height)="[^"]*"/g, (attribute) =>
    attribute.replace(/\d+\.\d{2,}(?![\de])/g, (digits) => String(+Number(digits).toFixed(1))),
  );
}

/** Gives the SVG transform that moves the origin to a pair of values. */
export type Locate = (x: number, y: number) => string;

/** `overlay` goes on top of Plot's marks. */
export function draw(
  frame: Frame,
  options: Plot.PlotOptions,
  overlay?: (locate: Locate) => Markup,
): Drawing {
  const { width, height, title, xLabel, yLabel } = frame;
  const titleHeight = title ? TITLE_HEIGHT : 0;
  const [marginLeft, marginRight] = [leftMargin(frame), 14];
  const svg = Plot.plot({
    ...options,
    ...{ document, width, height, marginLeft, marginRight },
    marginTop: titleHeight + (yLabel ? LABEL_HEIGHT : 6),
    marginBottom: xLabel ? 46 : 8,
  });
  svg.querySelector("style")?.remove();
  const [xScale, yScale] = [svg.scale("x"), svg.scale("y")];
  const locate: Locate = (x, y) =>
    `translate(${xScale.apply(x).toFixed(1)},${yScale.apply(y).toFixed(1)})`;
  const middle = (marginLeft + width - marginRight) / 2;
  const muted = paint("muted");
  const content = markup`<g font-size="12">${[
    title && markup`<text y="14" font-size="13" font-weight="600">${title}</text>`,
    yLabel && markup`<text y="${titleHeight + 12}" fill="${muted}">${yLabel}</text>`,
    xLabel &&
      markup`<text x="${middle}" y="${height - 6}" text-anchor="middle" fill="${muted}">${xLabel}</text>`,
  ]}<g text-anchor="middle">${trusted(tidied(svg.innerHTML))}</g>${overlay?.(locate)}</g>`;
  return { content, height };
}
