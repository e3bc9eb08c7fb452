/** Espressif's esptool, which alone talks to a chip's boot loader. */
import { spawn } from "node:child_process";
import { RunError } from "../../errors.js";
import type { HardwareModel } from "../models.js";

export interface Esptool {
  command: string[];
  major: number;
}

const CANDIDATES = [
  ["esptool"],
  ["esptool.py"],
  ["python3", "-m", "esptool"],
  ["py", "-m", "esptool"],
];
const BAUD_RATE = 460_800;
const INSTALL_ADVICE = "Install it with `pipx install esptool`, or give its path with --esptool.";

interface Outcome {
  succeeded: boolean;
  output: string;
}

function runTool(
  [program, ...args]: string[],
  onOutput?: (text: string) => void,
): Promise<Outcome> {
  return new Promise((resolve) => {
    const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"] });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => {
        output += text;
        onOutput?.(text);
      });
    }
    child.on("error", () => resolve({ succeeded: false, output }));
    child.on("close", (code) => resolve({ succeeded: code === 0, output }));
  });
}

export async function findEsptool(path?: string): Promise<Esptool> {
  let tooOld: string | undefined;
  for (const command of path === undefined ? CANDIDATES : [[path]]) {
    const { output } = await runTool([...command, "version"]);
    const version = /esptool(?:\.py)? v(\d+)\.(\d+)/.exec(output);
    if (!version) continue;
    const [major, minor] = version.slice(1).map(Number);
    if (major > 4 || (major === 4 && minor >= 5)) return { command, major };
    tooOld = `${major}.${minor}`;
  }
  if (tooOld) throw new RunError(`esptool ${tooOld} is too old: it takes 4.5. ${INSTALL_ADVICE}`);
  const missing =
    path === undefined ? "esptool is not installed" : `${path} does not run as esptool`;
  throw new RunError(`${missing}. ${INSTALL_ADVICE}`);
}

export interface FlashJob {
  model: HardwareModel;
  port: string;
  imagePath: string;
  /** The program and its settings too, which otherwise stay. */
  erase?: boolean;
}

export function writeCommand({ command, major }: Esptool, job: FlashJob): string[] {
  return [
    ...command,
    ...["--chip", job.model.id, "--port", job.port, "--baud", String(BAUD_RATE)],
    major >= 5 ? "write-flash" : "write_flash",
    ...(job.erase ? ["--erase-all"] : []),
    ...[`0x${job.model.flashOffset.toString(16)}`, job.imagePath],
  ];
}

function explainFailure(output: string, { model, port }: FlashJob): string {
  const chip = /This chip is (ESP32[\w-]*),? not/.exec(output)?.[1];
  if (chip) {
    return `The chip on ${port} is an ${chip}, not an ${model.chip}. Choose its --model from \`hushgate boards\`.`;
  }
  if (/Failed to connect|No serial data|Wrong boot mode|Unable to verify flash/i.test(output)) {
    return (
      `No chip on ${port} is waiting to be flashed. Unplug the board, hold its BOOT button while ` +
      "you plug it in, and try again. The port's name may change."
    );
  }
  return "esptool failed, as it says above. Try again, with another cable or USB socket.";
}

export async function writeImage(
  esptool: Esptool,
  job: FlashJob,
  onOutput: (text: string) => void,
): Promise<void> {
  const { succeeded, output } = await runTool(writeCommand(esptool, job), onOutput);
  // A chip that was started with BOOT held cannot be reset by esptool, which counts that a failure.
  const needsReset =
    /Hash of data verified/.test(output) && /download mode using GPIO0/.test(output);
  if (!succeeded && !needsReset) throw new RunError(explainFailure(output, job));
}
