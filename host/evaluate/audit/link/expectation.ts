/**
 * What a plan says that each slot of a script must send. It is written apart from the sampler, so
 * that a fault there cannot hide by being in both.
 */
import type { Shaper } from "../../../plan/plan.js";
import type { Cue, Script } from "./script.js";

export interface Step {
  state: number;
  symbol: number;
  size: number;
}

const IDLE_CUE: Cue = { offered: 0, draw: 0 };

export function weightsFor({ classBounds, weights }: Shaper, offered: number): number[] {
  const slotClass = classBounds.findIndex((bound) => bound >= offered);
  return weights[slotClass < 0 ? weights.length - 1 : slotClass];
}

export function symbolFor(shaper: Shaper, { offered, draw }: Cue): number {
  let left = draw;
  return weightsFor(shaper, offered).findIndex((weight) => (left -= weight) < 0);
}

/** The rig runs `leadSlots` idle slots with draws of 0 while the gateway connects. */
export function expectedSteps(shaper: Shaper, script: Script, leadSlots: number): Step[] {
  let state = 0;
  const step = (cue: Cue): Step => {
    const [before, symbol] = [state, symbolFor(shaper, cue)];
    state = shaper.next[before][symbol];
    return { state: before, symbol, size: shaper.sizes[before][symbol] };
  };
  for (let slot = 0; slot < leadSlots; slot++) step(IDLE_CUE);
  return script.map(step);
}
