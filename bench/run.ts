/** Runs each `*.bench.ts` here in a process of its own. `npm run bench -- relay` runs one. */
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { fileURLToPath } from "node:url";

const SUFFIX = ".bench.ts";
const folder = fileURLToPath(new URL(".", import.meta.url));
const available = readdirSync(folder)
  .filter((file) => file.endsWith(SUFFIX))
  .map((file) => file.slice(0, -SUFFIX.length));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : available;

const unknown = wanted.find((name) => !available.includes(name));
if (unknown) {
  console.error(`No benchmark "${unknown}". Choose from: ${available.join(", ")}.`);
  process.exit(2);
}

console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`);
for (const name of wanted) {
  console.log(`\n${name}`);
  const args = [...process.execArgv, "--expose-gc", folder + name + SUFFIX];
  if (spawnSync(process.execPath, args, { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
