/**
 * Keeps a plan with memory in states whose sizes show the symbol. Left alone, the audit's many busy
 * slots would drive it to where it sends its largest size whatever is drawn, and nothing shows.
 */
import type { Shaper } from "../../../plan/plan.js";
import { symbolFor } from "./expectation.js";
import type { Probe } from "./probe.js";
import { classRanges, type Cue, type Script } from "./script.js";

/** The most slots that may go to steering for each that counts. */
const LONGEST_DETOUR = 8;

/** For each symbol that can be drawn, an offer and a draw that give it. */
function steeringCues(shaper: Shaper): Map<number, Cue> {
  const cues = new Map<number, Cue>();
  classRanges(shaper).forEach(([offered], slotClass) => {
    let draw = 0;
    shaper.weights[slotClass]?.forEach((weight, symbol) => {
      if (weight > 0 && !cues.has(symbol)) cues.set(symbol, { offered, draw, isSteering: true });
      draw += weight;
    });
  });
  return cues;
}

function reveals(sizes: number[], { symbols }: Probe): boolean {
  const inside = new Set([...symbols].map((symbol) => sizes[symbol]));
  return sizes.every((size, symbol) => symbols.has(symbol) || !inside.has(size));
}

/** For each state, the fewest slots to one that is `isHome`. */
function distances(successors: number[][], isHome: boolean[]): number[] {
  const steps = isHome.map((home) => (home ? 0 : Infinity));
  for (let changed = true; changed;) {
    changed = false;
    successors.forEach((states, state) => {
      const through = 1 + Math.min(...states.map((to) => steps[to]));
      if (through < steps[state]) [steps[state], changed] = [through, true];
    });
  }
  return steps;
}

/** Distances to the largest set of revealing states that no draw leaves by more than `detour`. */
function homeDistances(successors: number[][], revealing: boolean[], detour: number): number[] {
  for (let isHome = revealing; ;) {
    const steps = distances(successors, isHome);
    const stays = isHome.map(
      (home, state) => home && successors[state].every((to) => steps[to] <= detour),
    );
    if (stays.every((home, state) => home === isHome[state])) return steps;
    isHome = stays;
  }
}

/**
 * `script`, with a chosen draw in place of each cue that would fall away from home. Whether a cue is
 * replaced depends on earlier slots alone. It is unchanged if there is no home to steer for.
 */
export function steered(shaper: Shaper, probes: Probe[], script: Script, start: number): Script {
  const cues = steeringCues(shaper);
  const symbols = [...cues.keys()];
  const successors = shaper.next.map((row) => symbols.map((symbol) => row[symbol]));
  const revealing = shaper.sizes.map((sizes) => probes.every((probe) => reveals(sizes, probe)));
  for (let detour = 0; detour <= LONGEST_DETOUR; detour++) {
    const steps = homeDistances(successors, revealing, detour);
    if (steps[start] === Infinity) continue;
    let state = start;
    return script.map((wanted) => {
      const homeward = successors[state].findIndex((to) => steps[to] < steps[state]);
      const cue = cues.get(symbols[homeward]) ?? wanted;
      state = shaper.next[state][symbolFor(shaper, cue)];
      return cue;
    });
  }
  return script;
}
