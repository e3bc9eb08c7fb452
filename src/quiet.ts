/**
 * From a slot's close until its records have left, nothing else may run. Any call allocates, any
 * allocation can start a garbage collection, and when one comes depends on the traffic. So background
 * work waits, and packets for the board's Jacdac clients are dropped before they reach the heap.
 */
import * as ds from "@devicescript/core";

/** A Jacdac client, with what it does with each report. */
export type Client = ds.Role & { onReport?: (report: ds.Packet) => void };

const RECHECK_MS = 5;

/** The runtime calls a role's `_onPacket`, and allocates nothing if there is none. */
const roles = ds.Role.prototype as { _onPacket?: (packet: ds.Packet) => void };
let quiet = false;
let expectedEnd = 0;

function onPacket(this: Client, packet: ds.Packet | undefined): void {
  if (packet?.isReport) this.onReport?.(packet);
}

export function beginQuiet(deadline: number): void {
  quiet = true;
  expectedEnd = deadline;
  roles._onPacket = undefined;
}

export function endQuiet(): void {
  quiet = false;
  roles._onPacket = onPacket;
}

/** How background work sleeps: for `ms`, and then until any quiet is over. */
export async function rest(ms: number): Promise<void> {
  await ds.sleep(ms);
  while (quiet) await ds.sleep(Math.max(0, expectedEnd - ds.millis()) + RECHECK_MS);
}
