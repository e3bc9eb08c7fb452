import * as ds from "@devicescript/core";
import { startServer } from "@devicescript/server";
import { Gateway } from "./gateway.js";
import { HushgateServer } from "./service.js";
import { readSettings } from "./settings.js";

const IDLE_POLL_MS = 100;

const server = new HushgateServer();
startServer(server);

let configDigest: string | undefined;
while (true) {
  server.reloadWanted = false;
  const settings = await readSettings();
  server.tableHash = settings?.tableHash;
  if (settings) {
    if (!server.gateway) server.gateway = new Gateway(settings.config);
    else if (settings.configDigest !== configDigest) ds.restart();
    configDigest = settings.configDigest;
    await server.gateway.run(settings.table, () => server.reloadWanted);
  }
  while (!server.reloadWanted) await ds.sleep(IDLE_POLL_MS);
}
