/**
 * How a board's settings lie in DeviceScript's key-value store. There are two banks. A deploy fills
 * the one not in use and then writes the index, so a loss of power leaves all old or all new.
 */

export const SETTINGS_VERSION = 1;

/** The index: version, bank, the lengths of config and table, and the start of the config's SHA-256. */
export const INDEX_KEY = "hg";
export const INDEX_BANK_OFFSET = 1;
export const INDEX_CONFIG_LENGTH_OFFSET = 2;
export const INDEX_TABLE_LENGTH_OFFSET = 4;
export const INDEX_DIGEST_OFFSET = 6;
export const INDEX_DIGEST_BYTES = 8;
export const INDEX_BYTES = INDEX_DIGEST_OFFSET + INDEX_DIGEST_BYTES;

/** Key + 1 + value may be 232 bytes at most: reading a longer setting aborts the VM. */
export const CHUNK_BYTES = 216;

export function chunkKey(bank: number, part: "config" | "table", chunk: number): string {
  return `hg${bank}${part === "config" ? "c" : "t"}${chunk}`;
}

/** Stored as JSON. */
export interface BoardConfig {
  relayHost: string;
  relayPort: number;
  /** The pre-shared key, in hex. */
  key: string;
  queueBytes: number;
}
