import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { runProgram } from "../../host/cli/program.js";

export const CLI_PATH = fileURLToPath(new URL("../../host/cli/main.ts", import.meta.url));

/** Runs a command in this process, which is quick. */
export async function hushgate(...args: string[]) {
  const output = { stdout: "", stderr: "" };
  const spies = (["stdout", "stderr"] as const).map((name) =>
    vi.spyOn(process[name], "write").mockImplementation((text) => {
      output[name] += String(text);
      return true;
    }),
  );
  try {
    const status = await runProgram(args);
    return { status, ...output, json: () => JSON.parse(output.stdout) };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

/** Starts a program that is killed when the test ends. */
export function startProcess(command: string, args: string[], env: Record<string, string> = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env } });
  const started = {
    child,
    stdout: "",
    stderr: "",
    exited: once(child, "close").then(([code]) => code),
  };
  child.stdout.on("data", (text) => (started.stdout += text));
  child.stderr.on("data", (text) => (started.stderr += text));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await started.exited;
  });
  return started;
}

/** Runs a command in a process of its own, for signals, standard input and services. */
export function startHushgate(args: string[], env: Record<string, string> = {}) {
  return startProcess(process.execPath, [CLI_PATH, ...args], env);
}
