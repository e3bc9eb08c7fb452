/** Drops a machine's unreachable states and merges those that behave alike (Moore's algorithm). */
import type { Shaper } from "../plan.js";

type Transitions = Pick<Shaper, "sizes" | "next">;

/** Numbers the distinct keys in the order in which they first appear. */
function numbered(keys: string[]): number[] {
  const numbers = new Map([...new Set(keys)].map((key, number) => [key, number]));
  return keys.map((key) => numbers.get(key) ?? 0);
}

export function minimized({ sizes, next }: Transitions): Transitions {
  let groups = numbered(sizes.map(String));
  for (;;) {
    const coarse = groups;
    groups = numbered(next.map((row, state) => String([state, ...row].map((s) => coarse[s]))));
    if (Math.max(...groups) === Math.max(...coarse)) break;
  }
  const reached = new Set([groups[0]]);
  for (const group of reached) {
    for (const state of next[groups.indexOf(group)]) reached.add(groups[state]);
  }
  const kept = [...reached].sort((a, b) => a - b);
  const states = kept.map((group) => groups.indexOf(group));
  return {
    sizes: states.map((state) => sizes[state]),
    next: states.map((state) => next[state].map((to) => kept.indexOf(groups[to]))),
  };
}
