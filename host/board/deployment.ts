/** What is to be put on a board, and every reason to refuse it before anything is written. */
import { MAX_INPUTS } from "../../src/core/input.js";
import { OUTBOX_BYTES } from "../../src/core/outbox.js";
import { type BoardConfig, MAX_CONFIG_BYTES } from "../../src/core/stored-settings.js";
import { InputError } from "../errors.js";
import { assertCertified } from "../plan/certificate.js";
import { assertStableOnLink, boardProblems } from "../plan/fit.js";
import { largestSize, type Plan } from "../plan/plan.js";
import { formatBytes } from "../units.js";
import { type BoardInput, inputConfig } from "./inputs.js";
import type { BoardModel } from "./models.js";
import { packTable } from "./pack.js";
import { type BoardSettings, encodeConfig } from "./settings.js";
import type { WifiNetwork } from "./wifi.js";

/** The frame that names an input's topic must fit whole. */
export const SMALLEST_QUEUE_BYTES = 512;

export interface Deployment {
  plan: Plan;
  relay: { host: string; port: number };
  key: Buffer;
  wifi?: WifiNetwork;
  inputs?: BoardInput[];
  /** For a runtime that `hushgate flash` did not write, and so does not say what it runs on. */
  model?: BoardModel;
  /** By default, all that the model allows. */
  queueBytes?: number;
}

/** The checks that need no board. */
export function assertDeployable(plan: Plan): void {
  assertCertified(plan);
  const problems = boardProblems(plan);
  if (problems.length > 0) {
    throw new InputError(["The plan does not fit a board.", ...problems].join("\n  "));
  }
  assertStableOnLink(plan);
}

function assertQueueFits(queueBytes: number, plan: Plan, model: BoardModel): void {
  const needed = Math.max(largestSize(plan), SMALLEST_QUEUE_BYTES);
  if (queueBytes > model.queueBytes) {
    throw new InputError(
      `The ${model.chip} has memory for a queue of ${model.queueBytes} bytes, not ${queueBytes}. ` +
        "Lower board.queue, or remove it.",
    );
  }
  if (queueBytes < needed) {
    const smaller =
      queueBytes < SMALLEST_QUEUE_BYTES ? "" : `, or plan with --max-size ${queueBytes}`;
    throw new InputError(
      `A queue of ${queueBytes} bytes cannot fill this plan's largest slot. ` +
        `Raise board.queue to ${needed} or more${smaller}.`,
    );
  }
}

function assertInputsFit(inputs: BoardInput[], model: BoardModel): void {
  if (inputs.length > MAX_INPUTS) {
    throw new InputError(`A board reads ${MAX_INPUTS} inputs at most. Remove some.`);
  }
  const stray = inputs.find(({ pin }) => pin !== undefined && !model.pins.includes(pin));
  if (stray) {
    throw new InputError(
      `The input ${stray.topic} is on pin ${stray.pin}, which is not free on the ${model.chip}. ` +
        `Use one of: ${model.pins.join(", ")}.`,
    );
  }
}

/** The settings that carry out a deployment on a model of board, if it fits. */
export function settingsFor(deployment: Deployment, model: BoardModel): BoardSettings {
  const { plan, relay, key, inputs = [], queueBytes = model.queueBytes } = deployment;
  assertQueueFits(queueBytes, plan, model);
  assertInputsFit(inputs, model);
  // The key comes first, in the chunk that is cleared once a bank is replaced.
  const config: BoardConfig = {
    key: key.toString("hex"),
    relayHost: relay.host,
    relayPort: relay.port,
    queueBytes,
    tickMs: model.tickMs,
    inputs: inputs.map(inputConfig),
  };
  const excess = encodeConfig(config).length - MAX_CONFIG_BYTES;
  if (excess > 0) {
    throw new InputError(
      `The board's settings are ${excess} bytes too long. Shorten the inputs' topics by that much.`,
    );
  }
  return { config, table: packTable(plan) };
}

/** A bridge keeps its backlog on disk, but the board's own events have only the outbox. */
export function backlogWarning({ plan, inputs = [] }: Deployment): string | undefined {
  const { queueBytes, maxQueueBytes = queueBytes } = plan.predicted;
  if (inputs.length === 0 || maxQueueBytes <= OUTBOX_BYTES) return undefined;
  return (
    `The plan expects a backlog of ${formatBytes(maxQueueBytes)}, and the board holds ` +
    `${formatBytes(OUTBOX_BYTES)} of its inputs' events. If \`hushgate status\` counts refusals, ` +
    "plan with a lower --efficiency or --max-delay."
  );
}
