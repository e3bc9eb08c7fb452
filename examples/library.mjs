// Plans, checks and measures from a program: node examples/library.mjs [TRACE]
import process from "node:process";
import { optimize, profile, simulate, verify } from "hushgate";

const camera = { slotMs: 1000, sizes: [0, 142, 270], probabilities: [0.85, 0.14, 0.01] };
const [trace] = process.argv.slice(2);
const traffic = trace ? await profile(trace) : camera;

const plan = await optimize(traffic, { eps: 1, maxDelayMs: 2000 });
const { passed, epsSize, epsTiming } = verify(plan);
const run = await simulate(plan, traffic, { seed: 1 });

process.stdout.write(`mechanism: ${plan.mechanism}
certified: ${passed}, with ε = ${epsSize.toFixed(2)} for size and ${epsTiming.toFixed(2)} for timing
cost: ${Math.round(plan.predicted.bytesPerMonth / 1e6)} MB a month
mean delay: ${((run.meanDelaySlots * plan.slotMs) / 1000).toFixed(1)} s
`);
