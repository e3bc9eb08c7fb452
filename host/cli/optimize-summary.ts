/** A new plan for a person: what it hides, and what it costs beside a constant rate. */
import { InputError } from "../errors.js";
import { boardProblems } from "../plan/fit.js";
import { optimize } from "../plan/optimize.js";
import { largestSize, type Plan, type Prediction } from "../plan/plan.js";
import { DEFAULT_MAX_DELAY_MS } from "../plan/presets.js";
import type { PlanRequest } from "../plan/request.js";
import type { Traffic } from "../trace/traffic.js";
import { formatBytes, formatDuration, formatNumber } from "../units.js";
import { alignColumns } from "./output.js";
import { privacyLines, TIMES_EXPOSED } from "./verify-summary.js";

const LONG_DELAY_MS = 60_000;

const BASES: Record<NonNullable<Prediction["basis"]>, string[]> = {
  profile: [
    "Delays and queue assume independent slots. Bursts make them longer: plan from a trace if you can.",
  ],
  "held-out": [
    "Delays and mean queue are from the trace's second half, under a plan fitted on its first.",
    "This plan was then fitted on all of it, and its cost is for all of it.",
  ],
  fitted: [
    "Delays and queue are from the trace that the plan was fitted on, as none of it could be held out.",
    "New traffic may fare worse: a longer trace gives a fairer figure.",
  ],
};

interface Rival {
  alike: "cost" | "delay";
  /** Missing if a constant rate cannot match the plan. */
  plan?: Plan;
}

function delayLimitMs(request: PlanRequest, { predicted, slotMs }: Plan): number | undefined {
  if (request.efficiency || request.bytesPerMonth) return undefined;
  if (request.mechanism?.endsWith("-pad")) return undefined;
  const predictedMs = (predicted.meanDelaySlots ?? 0) * slotMs;
  return request.maxDelayMs ?? Math.max(DEFAULT_MAX_DELAY_MS, predictedMs);
}

/** A constant rate that is held to the same cost, or the same delay, as the plan was. */
export async function constantRival(
  traffic: Traffic,
  request: PlanRequest,
  plan: Plan,
): Promise<Rival> {
  const { ideal, maxSize, sizeStep } = request;
  const maxDelayMs = delayLimitMs(request, plan);
  const spend = maxDelayMs ? { maxDelayMs } : { bytesPerMonth: plan.predicted.bytesPerMonth };
  const alike = maxDelayMs ? "delay" : "cost";
  try {
    const constant = { mechanism: "pst-constant", ideal, maxSize, sizeStep, ...spend } as const;
    return { alike, plan: await optimize(traffic, constant) };
  } catch (error) {
    if (error instanceof InputError) return { alike };
    throw error;
  }
}

function figureLines(plan: Plan, rival: Rival): string[] {
  const slots = (count: number): string => formatDuration(count * plan.slotMs);
  const figures: [string, Exclude<keyof Prediction, "basis">, (value: number) => string][] = [
    ["Mean delay", "meanDelaySlots", slots],
    ["99th-percentile delay", "p99DelaySlots", slots],
    ["Sent a month", "bytesPerMonth", formatBytes],
    ["  the relay's answers, on top", "answerBytesPerMonth", formatBytes],
    ["  at the held-out half's rate", "heldOutBytesPerMonth", formatBytes],
    ["  at most, whatever the traffic", "maxBytesPerMonth", formatBytes],
    ["Efficiency", "efficiency", formatNumber],
    ["Mean queue", "queueBytes", formatBytes],
    ["Queue memory needed", "maxQueueBytes", formatBytes],
  ];
  const rows = figures
    .filter(([, key]) => plan.predicted[key] !== undefined)
    .map(([name, key, format]) => {
      const values = [plan.predicted[key], rival.plan?.predicted[key]];
      return [name, ...values.map((value) => (value === undefined ? "-" : format(value)))];
    });
  const header = ["", "this plan", `constant rate, same ${rival.alike}`];
  const lines = alignColumns([header, ...rows], [1, 2]);
  return rival.plan ? lines : [...lines, `No constant rate keeps up at this ${rival.alike}.`];
}

export function optimizeSummary(plan: Plan, rival: Rival): string[] {
  const states = plan.sizes.length > 1 ? `, ${plan.sizes.length} states` : "";
  return [
    `Plan: ${plan.mechanism}${states}, up to ${formatBytes(largestSize(plan))} in each ` +
      `${formatDuration(plan.slotMs)} slot${plan.ideal ? ", with ideal costs" : ""}.`,
    "",
    ...privacyLines(plan, plan.privacy),
    "",
    ...figureLines(plan, rival),
    "",
    ...BASES[plan.predicted.basis ?? "profile"],
  ];
}

export function planWarnings(plan: Plan, request: PlanRequest): string[] {
  const warnings = boardProblems(plan).map((problem) => `A board cannot run this plan. ${problem}`);
  if (plan.privacy.epsTiming === Infinity) warnings.push(TIMES_EXPOSED);
  const delayMs = (plan.predicted.meanDelaySlots ?? 0) * plan.slotMs;
  const limitMs = delayLimitMs(request, plan);
  if (limitMs === undefined && delayMs > LONG_DELAY_MS) {
    warnings.push(
      `Messages will wait ${formatDuration(delayMs)} on average. ` +
        "To see what less would cost, ask for it with --max-delay.",
    );
  } else if (!request.maxDelayMs && limitMs !== undefined && limitMs > DEFAULT_MAX_DELAY_MS) {
    warnings.push(
      `The default mean delay of ${formatDuration(DEFAULT_MAX_DELAY_MS)} is out of reach. ` +
        "A shorter --slot or a larger --max-size carries bursts faster.",
    );
  }
  return warnings;
}
