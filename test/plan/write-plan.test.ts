import { lstatSync, readdirSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readPlan, writePlan } from "../../host/plan/plan-file.js";
import { countingPlan } from "../bridge/fixtures.js";
import { scratchFolder } from "../support/scratch.js";

test("a plan written through a symbolic link replaces the file behind it", async () => {
  const folder = scratchFolder();
  const [file, link] = [join(folder, "deployed.json"), join(folder, "plan.json")];
  writeFileSync(file, "old", { mode: 0o600 });
  symlinkSync(file, link);
  const plan = countingPlan(100, 500);
  await writePlan(link, plan);
  expect(await readPlan(file)).toEqual(plan);
  expect(lstatSync(link).isSymbolicLink()).toBe(true);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readdirSync(folder).sort()).toEqual(["deployed.json", "plan.json"]);
});
