import fc from "fast-check";
import type { Profile } from "../../host/trace/traffic.js";

export const anyEps = fc.constantFrom(0, 0.01, 0.1, 1, 2.5, 5, 20, 100, Infinity);

export const anyPrivacy = fc.record({ epsSize: anyEps, epsTiming: anyEps });

export function shares(weights: number[]) {
  const total = weights.reduce((sum, weight) => sum + weight);
  return weights.map((weight) => weight / total);
}

const anyWeight = fc.oneof(
  { weight: 5, arbitrary: fc.integer({ min: 1, max: 100 }) },
  { weight: 1, arbitrary: fc.constant(1e-4) },
);

/** From a single message size up, some of them drawn about once in a million slots. */
export function anyProfile(mostSizes: number, largest: number): fc.Arbitrary<Profile> {
  const busy = fc.uniqueArray(fc.tuple(fc.integer({ min: 1, max: largest }), anyWeight), {
    minLength: 1,
    maxLength: mostSizes,
    selector: ([size]) => size,
  });
  return fc.tuple(fc.integer({ min: 0, max: 500 }), busy).map(([idle, rows]) => {
    rows.sort(([a], [b]) => a - b);
    return {
      slotMs: 1000,
      sizes: [0, ...rows.map(([size]) => size)],
      probabilities: shares([idle, ...rows.map(([, weight]) => weight)]),
    };
  });
}
