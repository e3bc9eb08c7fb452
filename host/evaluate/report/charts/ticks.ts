/** Round values for axes. */

export type Range = [low: number, high: number];

/** From the finest to the coarsest. */
const STEPS_IN_A_DECADE = [[1, 1.5, 2, 3, 4, 5, 7], [1, 2, 3, 5], [1, 2, 5], [1, 3], [1]];

const clean = (value: number): number => Number(value.toPrecision(12));

export function rangeOf(values: number[]): Range {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

export function linearTicks([low, high]: Range, most: number): number[] {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10, 20]
    .map((factor) => factor * decade)
    .find((size) => Math.floor(clean(high / size)) - Math.ceil(clean(low / size)) < most);
  if (!step) return [low];
  const [first, last] = [Math.ceil(clean(low / step)), Math.floor(clean(high / step))];
  return Array.from({ length: last - first + 1 }, (_, i) => clean((first + i) * step));
}

export function logTicks([low, high]: Range, most: number): number[] {
  if (high < 3 * low) return linearTicks([low, high], most);
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Array.from({ length: last - first + 1 }, (_, i) => 10 ** (first + i));
  const choices = STEPS_IN_A_DECADE.map((steps) =>
    decades
      .flatMap((decade) => steps.map((step) => clean(step * decade)))
      .filter((value) => value >= low && value <= high),
  );
  const ticks = choices.find(({ length }) => length <= most) ?? choices[choices.length - 1];
  return ticks.filter((_, i) => i % Math.ceil(ticks.length / most) === 0);
}
