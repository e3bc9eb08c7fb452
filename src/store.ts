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

/** One at a time. The value lies in `reply` from `start` on, and is empty if it was never set. */
async function read(key: string, use: (reply: Buffer, start: number) => void): Promise<void> {
  const prefix = keyPrefix(key);
  store.onReport = (report) => {
    const reply = report.payload;
    if (report.serviceCommand !== GET || reply.length < prefix.length) return;
    if (!holdsAt(reply, 0, prefix, prefix.length)) return;
    store.onReport = undefined;
    use(reply, prefix.length);
  };
  for (let ms = 0; store.onReport; ms += REPLY_POLL_MS) {
    if (ms % RESEND_MS === 0) await store.sendCommand(GET, prefix);
    await ds.sleep(REPLY_POLL_MS);
  }
}

export async function readValue(key: string): Promise<Buffer> {
  let value: Buffer;
  await read(key, (reply, start) => (value = reply.slice(start)));
  return value;
}

/** For long values, of which the heap may have no room for a second copy. It writes what fits. */
export async function readInto(key: string, target: Buffer, offset: number): Promise<void> {
  await read(key, (reply, start) => target.blitAt(offset, reply, start, reply.length - start));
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
