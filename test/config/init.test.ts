import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readGatewayConfig } from "../../host/config/gateway-config.js";
import { readRelayConfig } from "../../host/config/relay-config.js";
import { hushgate } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { constantShaper } from "../support/shapers.js";

const PLAN = {
  format: "hushgate-plan/1",
  mechanism: "pst-constant",
  ...constantShaper(100),
  privacy: { epsSize: 0, epsTiming: 0 },
  predicted: { queueBytes: 0, efficiency: 0, bytesPerMonth: 0 },
};

function setUp() {
  const dir = scratchFolder();
  const [plan, relay, gateway] = ["plan.json", "relay.yaml", "gateway.yaml"].map((name) =>
    join(dir, name),
  );
  writeFileSync(plan, JSON.stringify(PLAN));
  const flags = {
    dir,
    plan,
    relay: "relay.test:7700",
    source: "mqtt://localhost",
    topic: "home/#",
    destination: "mqtts://broker.test",
  };
  const init = (changes: Record<string, string | true | undefined> = {}) =>
    hushgate(
      "init",
      ...Object.entries<string | true | undefined>({ ...flags, ...changes }).flatMap(
        ([flag, value]) =>
          value === undefined ? [] : value === true ? [`--${flag}`] : [`--${flag}`, value],
      ),
    );
  return { dir, plan, relay, gateway, init };
}

test("names the next step, which without a source is a deploy", async () => {
  expect((await setUp().init()).stdout).toMatch(/at home: +hushgate gateway/);
  const alone = await setUp().init({ source: undefined, topic: undefined });
  expect(alone.stdout).toMatch(/at home: +hushgate deploy/);
});

const modeOf = (path: string) => statSync(path).mode & 0o777;

test("writes two configs that share a fresh key, for the owner alone", async () => {
  const { plan, relay, gateway, init } = setUp();
  const { status, stdout, stderr } = await init();
  expect([status, stderr]).toEqual([0, ""]);
  const { key, ...config } = await readGatewayConfig(gateway);
  expect(config).toMatchObject({
    plan,
    relay: { host: "relay.test", port: 7700 },
    source: { url: "mqtt://localhost", topics: ["home/#"] },
  });
  expect((await readRelayConfig(relay)).homes).toMatchObject([
    { name: "home", key, topicPrefix: "", destination: { url: "mqtts://broker.test" } },
  ]);
  expect([modeOf(relay), modeOf(gateway)]).toEqual([0o600, 0o600]);
  expect(stdout).not.toContain(key.toString("hex"));
  expect((await hushgate("relay", "--config", relay, "--check", "--json")).json()).toEqual({
    listen: "0.0.0.0:7700",
    homes: [{ name: "home", topicPrefix: "" }],
    warnings: [],
  });
});

test.each([
  [{ relay: "localhost:7701" }, "127.0.0.1", 7701],
  [{ relay: "[::1]:7701" }, "::1", 7701],
  [{ relay: "[2001:db8::1]:7701" }, "::", 7701],
  [{ listen: "10.0.0.2:7710" }, "10.0.0.2", 7710],
])("with %j the relay listens on %s", async (flags, host, port) => {
  const { relay, init } = setUp();
  await init(flags);
  expect((await readRelayConfig(relay)).listen).toEqual({ host, port });
});

test("replaces nothing without --force", async () => {
  const { relay, gateway, init } = setUp();
  await init();
  const { key } = await readGatewayConfig(gateway);
  expect(await init()).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/exists.*--add.*--force/),
  });
  expect((await readRelayConfig(relay)).homes[0].key).toEqual(key);
  chmodSync(relay, 0o644);
  await init({ force: true });
  expect((await readGatewayConfig(gateway)).key).not.toEqual(key);
  expect(modeOf(relay)).toBe(0o600);
});

test("keeps one broker at both ends from feeding itself", async () => {
  const { relay, gateway, init } = setUp();
  const { stderr } = await init({
    relay: "localhost:7700",
    destination: "mqtt://127.0.0.1:1883",
    topic: "#",
  });
  expect(stderr).toContain("relayed/home/#");
  expect((await readRelayConfig(relay)).homes[0].topicPrefix).toBe("relayed/home/");
  expect((await readGatewayConfig(gateway)).source?.exclude).toEqual(["relayed/home/#"]);
});

test.each<[string, (text: string) => string]>([
  ["as written", (text) => text],
  ["with keys after the homes", (text) => `${text}\n# mine\nlogLevel: warn # why`],
  ["with CRLF and wider indents", (text) => text.replace(/^ +/gm, "$&$&").replaceAll("\n", "\r\n")],
  ["with every home revoked", (text) => text.replace(/(?<=\nhomes:\n)[^]*/, "logLevel: warn\n")],
  ["with no homes key", (text) => text.replace(/\nhomes:\n[^]*/, "")],
])("--add keeps every line of a relay.yaml %s", async (_name, edit) => {
  const { dir, plan, relay, init } = setUp();
  await init();
  const before = edit(readFileSync(relay, "utf8"));
  writeFileSync(relay, before);
  chmodSync(relay, 0o640);
  const added = await init({
    add: "cabin",
    "topic-prefix": "homes/cabin",
    destination: undefined,
    json: true,
  });
  expect(added.json()).toMatchObject({
    home: "cabin",
    gatewayConfig: join(dir, "cabin/gateway.yaml"),
  });
  const cabin = await readGatewayConfig(added.json().gatewayConfig);
  expect(cabin).toMatchObject({ name: "cabin", plan });
  expect((await readRelayConfig(relay)).homes.at(-1)).toMatchObject({
    key: cabin.key,
    topicPrefix: "homes/cabin/",
  });
  expect(readFileSync(relay, "utf8").split("\n")).toEqual(
    expect.arrayContaining(before.split("\n")),
  );
  expect(modeOf(relay)).toBe(0o640);
});

test("--add needs none of the relay's secrets, and refuses a clash", async () => {
  const { dir, relay, init } = setUp();
  await init({ "topic-prefix": "homes/a" });
  writeFileSync(relay, readFileSync(relay, "utf8").replace(/key: \w+/, "key: ${TEST_UNSET}"));
  expect((await init({ add: "home" })).stderr).toContain('already has a home "home"');
  expect((await init({ add: "b", "topic-prefix": "homes" })).stderr).toContain("would lie within");
  expect(readdirSync(dir).sort()).toEqual(["gateway.yaml", "plan.json", "relay.yaml"]);
  expect((await init({ add: "b", destination: "https://hook.test/b" })).status).toBe(0);
  expect(readFileSync(relay, "utf8")).toMatch(/TEST_UNSET[^]*url: https:\/\/hook.test\/b/);
});

test.each([
  [{ relay: "relay.test" }, "Write HOST:PORT"],
  [{ plan: "absent.json" }, "Cannot read absent.json"],
  [{ source: "localhost" }, "not a broker's address"],
  [{ source: undefined }, "--topic needs --source"],
  [{ topic: undefined }, "--source needs --topic"],
  [{ topic: "a/#/b" }, "not a filter"],
  [{ destination: "ftp://x" }, "--destination should be like"],
  [{ destination: undefined }, "--destination is missing"],
  [{ "topic-prefix": "a/+" }, "--topic-prefix should be"],
  [{ add: "../up" }, "cannot name a home"],
  [{ add: "cabin" }, "does not exist"],
])("%j is refused, and nothing is written", async (flags, problem) => {
  const { dir, init } = setUp();
  expect(await init(flags)).toMatchObject({ status: 2, stderr: expect.stringContaining(problem) });
  expect(readdirSync(dir)).toEqual(["plan.json"]);
});
