import { formatDuration } from "../units.js";
import { formatTime } from "./wording.js";

const HOUR_SECONDS = 3600;
const WEEK_SECONDS = 7 * 24 * HOUR_SECONDS;

/**
 * A warning about a silence that would swamp the profile with idle slots: over a week, or over an
 * hour and half the trace. `marks` are ascending, and `secondsOf` turns one into a time.
 */
export function describeGap(
  marks: Float64Array,
  secondsOf: (mark: number) => number,
): string | undefined {
  if (marks.length < 2) return undefined;
  let after = 1;
  for (let index = 2; index < marks.length; index++) {
    if (marks[index] - marks[index - 1] > marks[after] - marks[after - 1]) after = index;
  }
  const [first, from, to, last] = [0, after - 1, after, marks.length - 1].map((index) =>
    secondsOf(marks[index]),
  );
  const gap = to - from;
  if (gap <= Math.min(WEEK_SECONDS, Math.max(HOUR_SECONDS, (last - first) / 2))) return undefined;
  const fix =
    after <= marks.length / 2
      ? `--since ${formatTime(to)}`
      : `--until ${formatTime(secondsOf(marks[after - 1] + 1) + 1)}`;
  return (
    `The trace has a gap of ${formatDuration(1000 * gap)}, which counts as idle time. ` +
    `If a clock was wrong or the capture was off, leave it out with ${fix}.`
  );
}
