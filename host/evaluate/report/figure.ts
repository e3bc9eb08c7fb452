/** A plot with its words and its data, and the SVG file that holds all of it but the data. */
import type { Row } from "./csv.js";
import { type Markup, markup } from "./markup.js";
import { FONTS, type Look, MARKERS, paint, withFixedColours } from "./palette.js";

/** SVG elements that fill a box from the origin. */
export interface Drawing {
  content: Markup;
  height: number;
}

/** Draws itself at any width, so that a phone gets text of full size. */
export type Panel = (width: number) => Drawing;

export interface Figure {
  /** Names its files, and its place in the page. */
  name: string;
  title: string;
  /** What traffic it shows. It goes wherever the figure goes, so it says if that was generated. */
  source: string;
  legend: Look[];
  columns: number;
  panels: Panel[];
  data: Row[];
}

export const FIGURE_WIDTH = 880;
export const PANEL_GAP = 20;
export const SWATCH = { width: 28, height: 14 };

const PADDING = 24;
const LINE_HEIGHT = 20;
/** A mean width for 13 px letters that errs on the wide side. */
const LETTER_WIDTH = 6.6;

export function panelWidth({ columns }: Figure): number {
  return Math.floor((FIGURE_WIDTH - PANEL_GAP * (columns - 1)) / columns);
}

export function swatch({ colour, marker, dashes }: Look): Markup {
  const line = markup`<path d="M1,7H27" stroke="${paint(colour)}" stroke-width="2" stroke-dasharray="${dashes ?? "none"}"/>`;
  if (!marker) return line;
  return markup`${line}<path transform="translate(14,7)" d="${MARKERS[marker]}" fill="${paint(colour)}"/>`;
}

function legendDrawing(legend: Look[]): Drawing {
  let [x, y] = [0, 0];
  const entries = legend.map((look) => {
    const width = SWATCH.width + 20 + LETTER_WIDTH * look.label.length;
    if (x + width > FIGURE_WIDTH) [x, y] = [0, y + LINE_HEIGHT];
    const place = `translate(${Math.round(x)},${y})`;
    x += width;
    return markup`<g transform="${place}">${swatch(look)}<text x="${SWATCH.width + 6}" y="11.5">${look.label}</text></g>`;
  });
  return { content: markup`${entries}`, height: legend.length > 0 ? y + LINE_HEIGHT + 10 : 0 };
}

function headingDrawing({ title, source }: Figure): Drawing {
  const letters = Math.floor(FIGURE_WIDTH / LETTER_WIDTH);
  const lines = source.match(new RegExp(`.{1,${letters}}(?: |$)|.{${letters}}`, "gsu")) ?? [];
  const baseline = (line: number): number => 38 + LINE_HEIGHT * line;
  const content = markup`<text y="15" font-size="18" font-weight="600">${title}</text>${lines.map(
    (line, i) => markup`<text y="${baseline(i)}" fill="${paint("muted")}">${line}</text>`,
  )}`;
  return { content, height: baseline(lines.length) - 2 };
}

function panelRows(figure: Figure): Drawing[] {
  const { panels, columns } = figure;
  const width = panelWidth(figure);
  return Array.from({ length: Math.ceil(panels.length / columns) }, (_, row) => {
    const drawings = panels.slice(row * columns, (row + 1) * columns).map((draw) => draw(width));
    const placed = drawings.map(
      ({ content }, i) =>
        markup`<g transform="translate(${i * (width + PANEL_GAP)},0)">${content}</g>`,
    );
    const height = Math.max(...drawings.map((drawing) => drawing.height)) + 6;
    return { content: markup`${placed}`, height };
  });
}

/** On a card of its own, so that it reads on a light page and on a dark one. */
export function svgFile(figure: Figure): string {
  let y = PADDING;
  const rows = [headingDrawing(figure), legendDrawing(figure.legend), ...panelRows(figure)].map(
    ({ content, height }) => {
      const row = markup`<g transform="translate(${PADDING},${y})">${content}</g>\n`;
      y += height;
      return row;
    },
  );
  const [width, height] = [FIGURE_WIDTH + 2 * PADDING, y + PADDING / 2];
  const svg = markup`<svg xmlns="http://www.w3.org/2000/svg" role="img" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="${FONTS}" font-size="13" fill="${paint("ink")}">
<title>${figure.title}</title>
<rect x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="10" fill="${paint("card")}" stroke="${paint("rule")}"/>
${rows}</svg>\n`;
  // The links lead to places in the page.
  return withFixedColours(svg.source).replace(/<a href="#[\w-]+">|<\/a>/g, "");
}
