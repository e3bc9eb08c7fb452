/**
 * From a slot's close until its records have left, nothing else may run. Any call allocates, any
 * allocation can start a garbage collection, and when one comes depends on the traffic. So background
 * work waits, and packets for the board's Jacdac clients are dropped before they reach the heap.
 */
import * as ds from "@devicescript/core";

/** A Jacdac client, with what it does with each report. */
export type Client = ds.Role & { onReport?: (report: ds.Packet) => void };

/**
 * After each sleep, background work goes on sleeping while `quiet.on`. It does so in its own loop:
 * the frame of a shared function would be made anew each time, and sleep in the middle of the heap.
 */
export const quiet = { on: false };
export const QUIET_POLL_MS = 10;

/** The runtime calls a role's `_onPacket`, and allocates nothing if there is none. */
const roles = ds.Role.prototype as { _onPacket?: (packet: ds.Packet) => void };

function onPacket(this: Client, packet: ds.Packet | undefined): void {
  if (this.onReport && packet?.isReport) this.onReport(packet);
}

export function beginQuiet(): void {
  quiet.on = true;
  roles._onPacket = undefined;
}

export function endQuiet(): void {
  quiet.on = false;
  roles._onPacket = onPacket;
}
