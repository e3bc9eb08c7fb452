import { expect } from "vitest";
import { InputError } from "../../host/errors.js";
import { readPackets, type TraceOptions } from "../../host/trace/read.js";
import { scratchFile } from "../support/scratch.js";

/** Reads `content` from a file whose name says nothing. */
export async function read(content: string | Uint8Array, options: TraceOptions = {}) {
  const warnings: string[] = [];
  const onWarning = (message: string) => warnings.push(message);
  const packets = await readPackets([scratchFile("trace", content)], { ...options, onWarning });
  return { times: [...packets.times], sizes: [...packets.sizes], warnings };
}

/** The message of the `InputError` that `attempt` must end in. */
export async function refusalOf(attempt: Promise<unknown>) {
  const error = await attempt.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  return (error as InputError).message;
}

export const refusal = (content: string | Uint8Array, options?: TraceOptions) =>
  refusalOf(read(content, options));
