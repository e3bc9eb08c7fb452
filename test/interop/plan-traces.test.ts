import { expect, test } from "vitest";
import { boardProblems, optimize, profile, simulate, verify } from "../../host/index.js";
import { hushgate } from "../support/cli.js";
import { dataPath } from "../support/interop.js";

test.each([
  ["plug.pcapng", ["50:c7:bf:ed:0a:54"]],
  ["hub.pcap", ["68:3a:48:13:27:04"]],
  ["lock.csv", undefined],
])("the default plan for %s fits a board and keeps to 5 s", async (name, devices) => {
  const traffic = await profile(dataPath(`traces/${name}`), { devices });
  const plan = await optimize(traffic);
  expect([verify(plan).passed, boardProblems(plan), plan.predicted.basis]).toEqual([
    true,
    [],
    "held-out",
  ]);
  expect(plan.predicted.meanDelaySlots).toBeLessThanOrEqual(5);
  const slots = Math.max(200_000, traffic.series!.slotCount);
  const run = await simulate(plan, traffic, { slots, seed: 1 });
  expect(run.efficiency / plan.predicted.efficiency).toBeCloseTo(1, 1);
  expect(run.meanDelaySlots).toBeLessThan(6);
});

test("traffic that outgrows a board gets a plan, and a warning with a slot that fits", async () => {
  const args = [
    "optimize",
    dataPath("traces/streamcam.csv"),
    "--mechanism",
    "dps",
    "--efficiency",
    "0.5",
  ];
  const slow = await hushgate(...args);
  expect(slow.status).toBe(0);
  const fast = await hushgate(...args, "--slot", /--slot (\w+)/.exec(slow.stderr)![1], "--json");
  expect(boardProblems(fast.json())).toEqual([]);
});

test("an address that sent nothing is exit status 2", async () => {
  const run = await hushgate(
    "optimize",
    dataPath("traces/motion.pcap"),
    "--device",
    "02:00:00:00:00:01",
  );
  expect([run.status, run.stdout]).toEqual([2, ""]);
  expect(run.stderr).toContain("02:00:00:00:00:01");
});
