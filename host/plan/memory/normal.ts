import type { RandomStream } from "../../random.js";

/** A standard normal draw, by the Box-Muller transform. */
export function normal(random: RandomStream): number {
  return Math.sqrt(-2 * Math.log(random.uniform())) * Math.cos(2 * Math.PI * random.uniform());
}
