/** The trace readers against tshark, on public captures and on real devices' traffic. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readTraffic, type TraceOptions } from "../../host/trace/read.js";
import { hushgate } from "../support/cli.js";
import { dataPath, toolPath } from "../support/interop.js";
import { scratchFile } from "../support/scratch.js";
import { CLOUD, pcap, PHONE, PLUG } from "../trace/captures.js";
import { LINKS } from "../trace/link-frames.js";
import { read } from "../trace/reading.js";

const run = (tool: string, ...args: string[]) =>
  execFileSync(toolPath(tool), args, { maxBuffer: 1e8, stdio: ["ignore", "pipe", "ignore"] });

const fields = (path: string, names: string[], ...args: string[]) =>
  run("tshark", "-nr", path, "-T", "fields", ...names.flatMap((name) => ["-e", name]), ...args);

const rows = readFileSync(dataPath("expected.tsv"), "utf8")
  .trim()
  .split("\n")
  .slice(1)
  .map((line) => line.split("\t"));

test.for(rows)("matches the counts for %s %s", async ([file, device, ...figures]) => {
  const [packets, bytes, packetsWithoutTime, duration] = figures.map(Number);
  const flags = device ? ["--device", device] : [];
  const { status, stderr, json } = await hushgate("profile", dataPath(file), "--json", ...flags);
  if (packets === packetsWithoutTime) {
    const cause = packets === 0 ? "no packets" : `${packets} packets, but none with a time`;
    expect([status, stderr]).toEqual([2, expect.stringContaining(cause)]);
    return;
  }
  expect(json()).toMatchObject({ packets, bytes, packetsWithoutTime });
  expect(json().durationSeconds).toBeCloseTo(duration, 5);
  expect(stderr.includes("with no time")).toBe(packetsWithoutTime > 0);
  if (duration > 1e7) expect(stderr).toMatch(/has a gap/);
});

test("refuses a snoop capture by name", async () => {
  const { status, stderr } = await hushgate(
    "profile",
    dataPath("captures/pcapplusplus/solaris.snoop"),
  );
  expect([status, stderr]).toEqual([2, expect.stringMatching(/snoop capture/)]);
});

describe("one capture gives one profile", () => {
  const path = dataPath("traces/motion.pcap");
  const profileOf = async (file: string, options?: TraceOptions) =>
    (await readTraffic([file], options)).profile;

  test.for(["pcapng", "nsecpcap", "modpcap"])("as %s, cut to 60 bytes a packet", async (format) => {
    const copy = scratchFile("copy", run("editcap", "-F", format, "-s", "60", path, "-"));
    const options = { devices: ["a0:92:08:7b:03:1c"], payload: true };
    expect(await profileOf(copy, options)).toEqual(await profileOf(path, options));
  });

  const COLUMNS = ["No.", "Time", "Source", "Destination", "Protocol", "Length", "Info"];
  const CSV = ["-E", "header=y", "-E", "separator=,", "-E", "quote=d"];

  test.for([
    [["frame.time_epoch", "frame.len"], []],
    [
      ["frame.len", "frame.time_relative"],
      ["-E", "separator=/s"],
    ],
    [["frame.time", "frame.len"], []],
    [["frame.number", "frame.time", "eth.src", "frame.len"], CSV],
    [COLUMNS.map((name) => `_ws.col.${name}`), CSV],
  ])("as tshark's fields %j", async ([names, args]) => {
    const table = scratchFile("table", fields(path, names, ...args));
    expect(await profileOf(table)).toEqual(await profileOf(path));
  });
});

const PRIVATE = "{10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16, 169.254.0.0/16, 224.0.0.0/3}";
const HUE = "00:17:88:74:c2:dc";

const FILTERS: [string, TraceOptions, string, string[]?][] = [
  ["traces/plug.pcapng", { devices: ["192.168.1.135"] }, "ip.src#1 == 192.168.1.135"],
  ["traces/lights.pcap", { devices: [HUE], direction: "received" }, `eth.dst == ${HUE}`],
  [
    "traces/lights.pcap",
    { devices: [HUE], skipLan: true },
    `eth.src == ${HUE} && ip && !(ip.dst#1 in ${PRIVATE})`,
  ],
  [
    "traces/lights.pcap",
    { payload: true },
    "!icmp && !icmpv6 && (tcp.len > 0 || udp)",
    ["tcp.len", "udp.length"],
  ],
  [
    "captures/pcapplusplus/sll.pcap",
    { payload: true },
    "!icmp && (tcp.len > 0 || udp)",
    ["tcp.len", "udp.length"],
  ],
];

test.for(FILTERS)(
  "selects from %s with %j what tshark does",
  async ([file, options, filter, names]) => {
    const lines = String(fields(dataPath(file), names ?? ["frame.len"], "-Y", filter)).split("\n");
    const sizes = lines.filter(Boolean).map((line) => {
      const [length, udpLength] = line.split("\t");
      return udpLength ? Number(udpLength) - 8 : Number(length);
    });
    const { facts } = await readTraffic([dataPath(file)], options);
    expect(facts).toMatchObject({ packets: sizes.length, bytes: sizes.reduce((a, b) => a + b) });
  },
);

test.for(LINKS)("tshark reads the unit tests' $name frames as we do", async ({ link, build }) => {
  const frames = [build(PLUG, CLOUD), build(CLOUD, PLUG), build(PHONE, CLOUD)];
  const file = pcap(
    frames.map((data, time) => ({ time, data })),
    { link },
  );
  const sources = String(fields(scratchFile("link", file), ["ip.src"]))
    .trim()
    .split("\n");
  expect(sources).toEqual([PLUG.ip, CLOUD.ip, PHONE.ip]);
  expect((await read(file, { devices: [sources[1]] })).times).toEqual([1]);
});
