/**
 * The runtime's key-value store, which a program reaches as a Jacdac service.
 * `@devicescript/settings` would wait for ever on a lost reply, and may bind to a device on the bus.
 */
import * as ds from "@devicescript/core";
import { holdsAt } from "./core/bytes.js";
import type { Client } from "./quiet.js";

const GET = 0x80;
const SET = 0x81;
const REPLY_POLL_MS = 5;
const RESEND_MS = 200;
const WRITE_ATTEMPTS = 3;

const store: Client = new ds.Settings("store[int:0]");

function keyPrefix(key: string): Buffer {
  return Buffer.from(key).concat(Buffer.alloc(1));
}

/** Empty if the key was never set. One read at a time. */
export async function readValue(key: string): Promise<Buffer> {
  const prefix = keyPrefix(key);
  let value: Buffer | undefined;
  store.onReport = (report) => {
    const reply = report.payload;
    if (report.serviceCommand !== GET || reply.length < prefix.length) return;
    if (holdsAt(reply, 0, prefix, prefix.length)) value = reply.slice(prefix.length);
  };
  while (!value) {
    await store.sendCommand(GET, prefix);
    for (let ms = 0; !value && ms < RESEND_MS; ms += REPLY_POLL_MS) await ds.sleep(REPLY_POLL_MS);
  }
  store.onReport = undefined;
  return value;
}

/** False if it does not read back. */
export async function writeValue(key: string, value: Buffer): Promise<boolean> {
  for (let attempt = 0; attempt < WRITE_ATTEMPTS; attempt++) {
    await store.sendCommand(SET, keyPrefix(key).concat(value));
    const stored = await readValue(key);
    if (stored.length === value.length && holdsAt(stored, 0, value, value.length)) return true;
  }
  return false;
}
