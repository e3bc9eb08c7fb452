#!/usr/bin/env node
import { errorCode, errorMessage } from "../errors.js";
import { runProgram } from "./program.js";

let outputFailed = false;

// A reader such as `head` may close the pipe early. The command still runs to its end, so that its
// exit status is true and `hil` gives a board its settings back.
process.stderr.on("error", () => undefined);
process.stdout.on("error", (error) => {
  if (errorCode(error) === "EPIPE" || outputFailed) return;
  outputFailed = true;
  process.exitCode ||= 1;
  process.stderr.write(`error: Cannot write the output: ${errorMessage(error)}\n`);
});

const status = await runProgram(process.argv.slice(2));
if (status !== 0) process.exitCode = status;
