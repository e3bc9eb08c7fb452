import * as ds from "@devicescript/core";
import { Gateway } from "./gateway.js";
import { endQuiet } from "./quiet.js";
import { rebootIsDue } from "./reboot.js";
import { Service } from "./service.js";
import { readSettings } from "./settings.js";

const IDLE_POLL_MS = 100;

const service = new Service();
let configDigest = "";

function shouldStop(): boolean {
  return service.reloadWanted || rebootIsDue();
}

/** Takes up the stored settings, and shapes with them until there is a reason to stop. */
async function runSettings(): Promise<void> {
  service.reloadWanted = false;
  const settings = await readSettings();
  if (settings && !service.gateway) {
    configDigest = settings.configDigest;
    service.gateway = new Gateway(settings.config);
    await service.gateway.start();
  } else if (settings && settings.configDigest !== configDigest) {
    await service.gateway.stop();
    ds.restart();
  }
  service.report(settings && Buffer.from(configDigest, "hex").concat(settings.tableHash));
  if (settings) await service.gateway.run(settings.table, shouldStop);
  else service.gateway?.link.disconnect();
  while (!shouldStop()) await ds.sleep(IDLE_POLL_MS);
}

endQuiet();
while (!rebootIsDue()) await runSettings();
if (service.gateway) await service.gateway.stop();
ds.reboot();
