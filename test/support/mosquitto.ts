import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { vi } from "vitest";
import { startProcess } from "./cli.js";
import { toolPath } from "./interop.js";
import { scratchFolder } from "./scratch.js";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** Debian's mosquitto on loopback. Its sessions outlast `stop` and `start`; `lines` add to its config. */
export async function startMosquitto({ lines = [] as string[] } = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const config = [
    `listener ${port} 127.0.0.1`,
    `user ${userInfo().username}`,
    "allow_anonymous true",
    "persistence true",
    `persistence_location ${folder}/`,
    ...lines,
  ];
  writeFileSync(join(folder, "mosquitto.conf"), `${config.join("\n")}\n`);
  let running: ReturnType<typeof startProcess>;

  async function start() {
    running = startProcess(toolPath("mosquitto"), ["-c", join(folder, "mosquitto.conf")]);
    await vi.waitUntil(
      () => {
        if (running.child.exitCode !== null) throw new Error(running.stderr);
        return running.stderr.includes(" running");
      },
      { timeout: 30_000 },
    );
  }

  async function stop() {
    running.child.kill("SIGTERM");
    await running.exited;
  }

  await start();
  return { url: `mqtt://127.0.0.1:${port}`, port, start, stop };
}
