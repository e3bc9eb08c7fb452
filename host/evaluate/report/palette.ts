/**
 * The series take Okabe and Ito's colours, which stay apart under the common kinds of colour
 * blindness. Each also has a marker of its own, so that no plot depends on colour alone.
 */

const COLOURS = {
  page: ["#f7f6f3", "#101317"],
  card: ["#ffffff", "#181c22"],
  ink: ["#1b1f24", "#e9ecf0"],
  muted: ["#5a626d", "#9ba4b0"],
  rule: ["#e3e2de", "#2c323b"],
  wash: ["#e8f1f8", "#1c2f40"],
  blue: ["#0072b2", "#4a9fdc"],
  green: ["#009e73", "#1fb88d"],
  orange: ["#e69f00", "#f0b02c"],
  pink: ["#cc79a7", "#dc8fba"],
  red: ["#d55e00", "#ee7722"],
  sky: ["#56b4e9", "#a5d8f7"],
} satisfies Record<string, [light: string, dark: string]>;

type Colour = keyof typeof COLOURS;

export const FONTS = "-apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif";

/** Each is about 8 px across, centred on the origin. */
export const MARKERS = {
  circle: "M-4,0a4,4 0 1 0 8,0a4,4 0 1 0-8,0",
  square: "M-3.6,-3.6h7.2v7.2h-7.2z",
  triangle: "M0,-5.2L5,3.6H-5z",
  diamond: "M0,-5.2L5,0L0,5.2L-5,0z",
  wedge: "M0,5.2L5,-3.6H-5z",
  cross: "M-1.6,-4.8h3.2v3.2h3.2v3.2h-3.2v3.2h-3.2v-3.2h-3.2v-3.2h3.2z",
};

/** How a series is told from the others. */
export interface Look {
  label: string;
  colour: Colour;
  marker?: keyof typeof MARKERS;
  /** An SVG dash array. */
  dashes?: string;
}

const SERIES = [
  { colour: "blue", marker: "circle" },
  { colour: "green", marker: "square" },
  { colour: "orange", marker: "triangle" },
  { colour: "pink", marker: "diamond" },
  { colour: "red", marker: "wedge" },
  { colour: "sky", marker: "cross" },
] as const;

export const MOST_SERIES = SERIES.length;

export function seriesLook(label: string, index: number): Look {
  return { label, ...SERIES[index] };
}

/** What the coloured series are measured against. */
export function baselineLook(label: string): Look {
  return { label, colour: "ink", dashes: "6 4" };
}

/** Follows the page's light or dark theme. */
export function paint(colour: Colour): string {
  return `var(--${colour})`;
}

export function themeProperties(theme: "light" | "dark"): string {
  return Object.entries(COLOURS)
    .map(([name, [light, dark]]) => `--${name}: ${theme === "light" ? light : dark};`)
    .join(" ");
}

/** Drawing programs know no CSS variables, so a file of its own gets the light theme's values. */
export function withFixedColours(svg: string): string {
  return svg.replace(/="var\(--(\w+)\)"/g, (_, name: Colour) => `="${COLOURS[name][0]}"`);
}
