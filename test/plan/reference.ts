/** Figures from an independent solver, in the paper's cost model. Its optima are upper bounds. */
import { readFileSync } from "node:fs";
import type { PlanRequest } from "../../host/plan/request.js";
import type { Profile } from "../../host/trace/traffic.js";

interface QueueCase extends Omit<Profile, "slotMs"> {
  note: string;
  outputSizes: number[];
  channel: number[][];
  queueBytes: number;
}

interface Optimum {
  profile: string;
  epsSize: number;
  epsTiming: number | "inf";
  efficiency: number;
  queueBytes: number;
}

const read = (name: string) => JSON.parse(readFileSync(new URL(name, import.meta.url), "utf8"));

export const QUEUE_CASES: QueueCase[] = read("queue-sizes.json").cases;

export function optima(mechanism: "dps" | "dps-free") {
  const file = read("optima.json");
  return (file[mechanism] as Optimum[]).map(
    ({ profile, epsSize, epsTiming, efficiency, queueBytes }) => ({
      name: `${profile} at ε = ${epsSize}, ${epsTiming} and efficiency ${efficiency}`,
      profile: file.profiles[profile] as Profile,
      request: {
        mechanism,
        epsSize,
        epsTiming: epsTiming === "inf" ? Infinity : epsTiming,
        efficiency,
        ideal: true,
      } satisfies PlanRequest,
      queueBytes,
    }),
  );
}
