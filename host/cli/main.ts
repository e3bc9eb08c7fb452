#!/usr/bin/env node
import { errorCode } from "../errors.js";
import { runProgram } from "./program.js";

// A reader such as `head` may close the pipe early; that is no failure.
process.stdout.on("error", (error) => {
  if (errorCode(error) === "EPIPE") process.exit();
  throw error;
});

process.exitCode = await runProgram(process.argv.slice(2));
