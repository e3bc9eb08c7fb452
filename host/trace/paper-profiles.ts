/**
 * The traffic of the experiments in Xiong, Sarwate and Mandayam, "Network Traffic Shaping for
 * Enhancing Privacy in IoT Systems": three Zipf sources, three devices and two homes made of them.
 */
import type { Profile } from "./traffic.js";

function perSecond(sizes: number[], probabilities: number[]): Profile {
  return { slotMs: 1000, sizes, probabilities };
}

function zipf(exponent: number): Profile {
  const weights = [1, 2, 3].map((rank) => rank ** -exponent);
  const total = weights[0] + weights[1] + weights[2];
  return perSecond(
    [0, 32, 64],
    weights.map((weight) => weight / total),
  );
}

export const PAPER_PROFILES = {
  "zipf0.01": zipf(0.01),
  zipf1: zipf(1),
  zipf5: zipf(5),
  sleep: perSecond([0, 93, 1117], [0.91, 0.08, 0.01]),
  camera: perSecond([0, 142, 270], [0.85, 0.14, 0.01]),
  switch: perSecond([0, 40, 1500], [0.69, 0.21, 0.1]),
  "sleep+camera": perSecond([0, 93, 142, 270, 1117], [0.76, 0.08, 0.14, 0.01, 0.01]),
  all: perSecond([0, 40, 93, 142, 270, 1117, 1500], [0.45, 0.21, 0.08, 0.14, 0.01, 0.01, 0.1]),
} satisfies Record<string, Profile>;
