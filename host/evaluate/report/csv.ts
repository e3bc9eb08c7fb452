/** A plot's data as CSV (RFC 4180), safe to open in a spreadsheet. */

export type Row = Record<string, string | number | undefined>;

const DIGITS = 8;

function cell(value: Row[string]): string {
  if (value === undefined) return "";
  if (value === Infinity) return "inf";
  if (typeof value === "number") {
    return String(Number.isInteger(value) ? value : Number(value.toPrecision(DIGITS)));
  }
  // A spreadsheet runs a cell that starts like a formula, quoted or not. Where its list separator
  // is a semicolon or a tab, it starts new cells in the middle of this one.
  const text = value.replace(/(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@])/g, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function formatCsv(rows: Row[]): string {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  return lines.map((cells) => `${cells.map(cell).join(",")}\r\n`).join("");
}
