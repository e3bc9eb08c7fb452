/** Finds a table's delimiter, header and columns in its first lines. It never picks between two. */
import { InputError } from "../../errors.js";
import { notATrace } from "../kind.js";
import type { TableOptions } from "../options.js";
import { quote } from "../wording.js";
import { plainName, positionsOf, type Role, usualColumns } from "./column-names.js";
import { DELIMITERS, splitCells } from "./lines.js";
import { readingsOf } from "./numbers.js";
import { isTime } from "./time-reader.js";

/** The header, or the first row of a table that has none, must be among this many lines. */
export const LAYOUT_LINES = 200;
/** Whole numbers from here on are Unix times, and no packet's size. */
const SMALLEST_UNIX_TIME = 1e8;

export interface Layout {
  delimiter: string;
  /** How many of the lines are titles and the header. */
  headLines: number;
  /** The header's plain names. Empty if there is no header. */
  names: string[];
  /** How many cells a row may have. */
  width: number;
  /** The position of each role that was asked for, in that order. */
  columns: number[];
}

interface Request {
  name: string;
  roles: Role[];
  options: TableOptions;
}

const chosenFor = (role: Role, options: TableOptions): string | undefined =>
  role === "time" ? options.timeColumn : options.sizeColumn;

function chosenPosition(role: Role, options: TableOptions): number | undefined {
  const chosen = chosenFor(role, options) ?? "";
  return /^[1-9]\d*$/.test(chosen) ? Number(chosen) - 1 : undefined;
}

/** The flags name a trace's columns, so they are no fix for a label file. */
function fixFor(role: Role, { roles }: Request): string {
  const rename = `ame one column "${role}" in a header row.`;
  return roles.length > 1
    ? `Choose with --${role}-column NAME or NUMBER, or n${rename}`
    : `N${rename}`;
}

function namedColumns(names: string[], role: Role, options: TableOptions): number[] {
  const [chosen, position] = [chosenFor(role, options), chosenPosition(role, options)];
  if (chosen === undefined) return usualColumns(names, role);
  if (position !== undefined) return position < names.length ? [position] : [];
  return positionsOf(names, (name) => name === plainName(chosen));
}

function withHeader(header: string[], delimiter: string, index: number, request: Request): Layout {
  const { name, roles, options } = request;
  const names = header.map(plainName);
  const list = (cells: string[]): string => cells.slice(0, 12).map(quote).join(", ");
  const columns = roles.map((role) => {
    const found = namedColumns(names, role, options);
    if (found.length === 1) return found[0];
    const chosen = chosenFor(role, options);
    const problem =
      found.length > 1
        ? `has ${found.length} columns that could be the ${role}: ${list(found.map((at) => header[at]))}`
        : `has no ${chosen === undefined ? `${role} column` : `column ${quote(chosen)}`} among ${list(header)}`;
    throw new InputError(`${name} ${problem}. ${fixFor(role, request)}`);
  });
  return { delimiter, headLines: index + 1, names, width: names.length, columns };
}

/** A line that names every role. A title may do so too, but then no time stands below it. */
function findHeader(splits: string[][][], request: Request): Layout | undefined {
  let fallback: (() => Layout) | undefined;
  for (const index of splits[0].keys()) {
    for (const [which, rows] of splits.entries()) {
      const names = rows[index].map(plainName);
      const found = request.roles.map((role) => namedColumns(names, role, request.options));
      if (found.some((positions) => positions.length === 0)) continue;
      if (found[0].some((at) => isTime(rows[index][at].trim()))) continue;
      const layout = (): Layout => withHeader(rows[index], DELIMITERS[which], index, request);
      if (found[0].some((at) => isTime(rows[index + 1]?.[at]?.trim() ?? ""))) return layout();
      if (DELIMITERS[which] !== " " || names.length === found.length) fallback ??= layout;
      if (fallback && rows[index + 1]?.some((cell) => isTime(cell.trim()))) return fallback();
    }
  }
  return fallback?.();
}

function isSize(text: string): boolean {
  return readingsOf(text, true).some((value) => value >= 0 && value < SMALLEST_UNIX_TIME);
}

/** With no names, a column has a role only if no other column's values would fit it. */
function columnsByValue(rows: string[][], request: Request): number[] {
  const fitting = (test: (text: string) => boolean): number[] =>
    [...rows[0].keys()].filter((at) => {
      const cells = rows.map((row) => row[at]?.trim()).filter(Boolean);
      return cells.length > 0 && cells.every(test);
    });
  const { name, roles, options } = request;
  const [time, size] = roles.map((role) => chosenPosition(role, options));
  const wholeNumbers = fitting((text) => /^\d+$/.test(text) && isSize(text));
  const sizes = size === undefined ? wholeNumbers.filter((at) => at !== time) : [size];
  const taken = roles.includes("size") && sizes.length === 1 ? sizes : [];
  const times = time === undefined ? fitting(isTime).filter((at) => !taken.includes(at)) : [time];
  return roles.map((role) => {
    const found = role === "time" ? times : sizes;
    const named =
      chosenFor(role, options) !== undefined && !(chosenPosition(role, options) !== undefined);
    if (found.length === 1 && found[0] < rows[0].length && !named) return found[0];
    const problem =
      found.length > 1
        ? `columns ${found.map((at) => at + 1).join(" and ")} could each be the ${role}`
        : `no column is found for the ${role}`;
    throw new InputError(`${name} has no header row, and ${problem}. ${fixFor(role, request)}`);
  });
}

/** For a table whose header is missing, or lacks a name that is needed. */
function inferLayout(splits: string[][][], request: Request): Layout {
  const isRow = (cells: string[]): boolean =>
    cells.filter((cell) => isTime(cell.trim())).length >= request.roles.length;
  const scores = splits.map((rows) => rows.filter(isRow).length);
  const best = scores.indexOf(Math.max(...scores));
  if (scores[best] < splits[best].length / 4 || scores[best] === 0) {
    if (request.roles.length > 1) throw notATrace(request.name);
    throw new InputError(`${request.name} has no column of times. ${fixFor("time", request)}`);
  }
  const [rows, delimiter] = [splits[best], DELIMITERS[best]];
  const first = rows.findIndex(isRow);
  const above = rows[first - 1];
  if (above?.length === rows[first].length && above.every((cell) => !isTime(cell.trim()))) {
    return withHeader(above, delimiter, first - 1, request);
  }
  const columns = columnsByValue(rows.slice(first).filter(isRow), request);
  // Rows above with a value in one of the columns are not titles, but rows with a fault.
  const headLines = rows.findIndex((row) => columns.some((at) => isTime(row[at]?.trim() ?? "")));
  return { delimiter, headLines, names: [], width: rows[first].length, columns };
}

export function findLayout(lines: string[], request: Request): Layout {
  const splits = DELIMITERS.map((delimiter) => splitCells(lines, delimiter));
  const layout = findHeader(splits, request) ?? inferLayout(splits, request);
  if (layout.columns[0] === layout.columns[1]) {
    throw new InputError("The time and the size cannot be one column. Choose two.");
  }
  return layout;
}
