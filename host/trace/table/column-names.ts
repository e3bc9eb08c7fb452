/** The usual names of columns, in plain tables and in what Wireshark and tshark export. */
import type { TimeUnit } from "../options.js";

export type Role = "time" | "size";

const UNIT_NAMES: [TimeUnit, string][] = [
  ["ms", "ms|msec|millis|milliseconds?"],
  ["us", "[uµμ]s|usec|micros|microseconds?"],
  ["ns", "ns|nsec|nanos|nanoseconds?"],
  ["s", "s|secs?|seconds?"],
];

const TIME =
  "(frame |ws col |arrival |packet |relative |absolute |unix |epoch |utc )?" +
  "(time|time ?stamp|date ?time|ts|epoch|seconds)( epoch| relative| utc| unix)?";
const ANY_UNIT = UNIT_NAMES.map(([, names]) => names).join("|");

const ROLE_NAMES = {
  time: new RegExp(`^${TIME}( (in )?(${ANY_UNIT}))?$`),
  size: /^(frame |ws col |packet |pkt |message |payload )?(size|length|len|bytes)( (in )?(b|bytes?))?$/,
};

/** Lower case, with words apart: "Time (ms)", "time_ms" and "timeMs" are all "time ms". */
export function plainName(cell: string): string {
  const apart = /^[A-Za-z][a-z]+([A-Z][a-z]+)+$/.test(cell)
    ? cell.replace(/\B[A-Z]/g, " $&")
    : cell;
  return apart
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, " ")
    .trim();
}

export function positionsOf(names: string[], test: (name: string) => boolean): number[] {
  return [...names.keys()].filter((position) => test(names[position]));
}

export function usualColumns(names: string[], role: Role): number[] {
  const found = positionsOf(names, (name) => ROLE_NAMES[role].test(name));
  if (found.length > 0 || role === "size") return found;
  return positionsOf(names, (name) => name === "date" || name === "t");
}

export function unitInName(name: string): TimeUnit | undefined {
  return UNIT_NAMES.find(([, names]) => new RegExp(`(^| )(${names})$`).test(name))?.[0];
}
