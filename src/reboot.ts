/**
 * The runtime's timers stop for good 2^32 ms after power-on, so the board reboots on day 49.
 * Unconfirmed events wait in flash meanwhile. Saving and loading them each take a fixed time, however
 * many there are, so the gap on the link says nothing about them.
 */
import * as ds from "@devicescript/core";
import { readU16, readU31, writeU16, writeU32 } from "./core/bytes.js";
import { ORIGIN_BYTES } from "./core/frame.js";
import { type Outbox, OUTBOX_BYTES } from "./core/outbox.js";
import { REBOOT_UPTIME_MS } from "./core/status.js";
import { CHUNK_BYTES, SETTINGS_VERSION } from "./core/stored-settings.js";
import { readValue, writeValue } from "./store.js";

const TRANSFER_MS = 3000;

/** The version, the events' length, the first one's number, their origin, and their config's digest. */
const HEADER_KEY = "hge";
const LENGTH_OFFSET = 1;
const FIRST_OFFSET = 3;
const ORIGIN_OFFSET = 7;
const DIGEST_OFFSET = ORIGIN_OFFSET + ORIGIN_BYTES;

export function rebootIsDue(): boolean {
  return ds.millis() >= REBOOT_UPTIME_MS;
}

async function saveEvents(outbox: Outbox<Buffer>, configDigest: string): Promise<void> {
  const header = Buffer.alloc(DIGEST_OFFSET).concat(Buffer.from(configDigest));
  header[0] = SETTINGS_VERSION;
  writeU16(header, LENGTH_OFFSET, outbox.frames.length);
  writeU32(header, FIRST_OFFSET, outbox.first);
  header.set(outbox.origin, ORIGIN_OFFSET);
  for (let at = 0; at < OUTBOX_BYTES; at += CHUNK_BYTES) {
    const chunk = Buffer.alloc(CHUNK_BYTES);
    outbox.frames.peek(at, chunk, 0, CHUNK_BYTES);
    if (!(await writeValue(`${HEADER_KEY}${at}`, chunk))) return;
  }
  await writeValue(HEADER_KEY, header);
}

/** Nothing may confirm events any longer. */
export async function reboot(
  outbox: Outbox<Buffer> | undefined,
  configDigest: string,
): Promise<void> {
  const rebootAt = ds.millis() + TRANSFER_MS;
  if (outbox) await saveEvents(outbox, configDigest);
  await ds.sleep(Math.max(0, rebootAt - ds.millis()));
  ds.reboot();
}

/** Fills an empty outbox with what the last reboot saved, under the same ids, and clears the flash. */
export async function loadEvents(outbox: Outbox<Buffer>, configDigest: string): Promise<void> {
  const doneAt = ds.millis() + TRANSFER_MS;
  const header = await readValue(HEADER_KEY);
  if (header.length === 0) return;
  // First, so that a loss of power cannot lead to a second load, which would use ids twice.
  const cleared = await writeValue(HEADER_KEY, Buffer.alloc(0));
  const usable =
    cleared &&
    header[0] === SETTINGS_VERSION &&
    header.slice(DIGEST_OFFSET).toString() === configDigest;
  const length = usable ? readU16(header, LENGTH_OFFSET) : 0;
  if (usable) {
    outbox.first = readU31(header, FIRST_OFFSET);
    outbox.origin.blitAt(0, header, ORIGIN_OFFSET, ORIGIN_BYTES);
  }
  for (let at = 0; at < OUTBOX_BYTES; at += CHUNK_BYTES) {
    const chunk = await readValue(`${HEADER_KEY}${at}`);
    outbox.frames.push(chunk, 0, Math.max(0, Math.min(CHUNK_BYTES, length - at)));
    await writeValue(`${HEADER_KEY}${at}`, Buffer.alloc(0));
  }
  await ds.sleep(Math.max(0, doneAt - ds.millis()));
}
