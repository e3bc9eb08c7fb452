import type { Line } from "./lines.js";

const MAX_LINES_IN_CELL = 20;

const OPENS_CELL = /(?:^|[,;|\t])"[^"]*$/;
const CLOSES_CELL = /^[^"]*"(?:[,;|\t]|$)/;

const unescaped = ({ text }: Line): string => text.replaceAll('""', "");

function opensCell(line: Line): boolean {
  const { text } = line;
  return text.includes('"') && text.split('"').length % 2 === 0 && OPENS_CELL.test(unescaped(line));
}

function joined(lines: Line[]): Line {
  return { number: lines[0].number, text: lines.map((line) => line.text).join(" ") };
}

/**
 * Joins the lines of a quoted cell that has line breaks, as a spreadsheet's notes do. It asks for
 * strict CSV quoting at both ends, so a stray quote, as in Wireshark's Info, swallows no rows.
 */
export async function* joinQuotedBreaks(batches: AsyncIterable<Line[]>): AsyncGenerator<Line[]> {
  const open: Line[] = [];
  for await (const batch of batches) {
    const rows: Line[] = [];
    for (const line of batch) {
      if (open.length === 0) (opensCell(line) ? open : rows).push(line);
      else if (CLOSES_CELL.test(unescaped(line))) rows.push(joined([...open.splice(0), line]));
      else if (open.length < MAX_LINES_IN_CELL && !unescaped(line).includes('"')) open.push(line);
      else rows.push(...open.splice(0), line);
    }
    yield rows;
  }
  yield open;
}
