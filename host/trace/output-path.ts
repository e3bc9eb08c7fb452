import { stat } from "node:fs/promises";
import { InputError } from "../errors.js";

/** Refuses to write a result over a file that it is made from, under any of that file's names. */
export async function checkOutputPath(output: string, inputs: string[]): Promise<void> {
  const [target, ...sources] = await Promise.all(
    [output, ...inputs].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  );
  if (
    target?.isFile() &&
    sources.some((file) => file?.ino === target.ino && file.dev === target.dev)
  ) {
    throw new InputError(`${output} is an input, and would be overwritten. Choose another output.`);
  }
}
