import { expect, test } from "vitest";
import { hushgate } from "../support/cli.js";
import { dataPath } from "../support/interop.js";

const demo = (device: string) =>
  hushgate("demo", "--trace", dataPath("traces/plug.pcapng"), "--device", device, "--json");

test("a real plug's capture arrives intact through the bytecode", async () => {
  const { status, json } = await demo("50:c7:bf:ed:0a:54");
  expect(status).toBe(0);
  expect(json()).toMatchObject({
    messagesSent: 2944,
    messagesDelivered: 2944,
    messagesCorrupted: 0,
  });
});

test("an address that sent nothing is named", async () => {
  const { status, stderr } = await demo("02:00:5e:10:00:01");
  expect(status).toBe(2);
  expect(stderr).toContain("02:00:5e:10:00:01");
});
