/** Reads what `deploy` stored. Anything missing or damaged gives nothing, so the gateway stays silent. */
import { holdsAt, readU16 } from "./core/bytes.js";
import { PackedTable } from "./core/packed-table.js";
import { KEY_BYTES } from "./core/protocol.js";
import {
  type BoardConfig,
  CHUNK_BYTES,
  chunkKey,
  INDEX_BANK_OFFSET,
  INDEX_BYTES,
  INDEX_CONFIG_LENGTH_OFFSET,
  INDEX_DIGEST_BYTES,
  INDEX_DIGEST_OFFSET,
  INDEX_KEY,
  INDEX_TABLE_LENGTH_OFFSET,
  MAX_CONFIG_BYTES,
  SETTINGS_VERSION,
} from "./core/stored-settings.js";
import { MAX_TABLE_BYTES, TABLE_CHECKSUM_BYTES } from "./core/table.js";
import { sha256 } from "./platform.js";
import { readValue } from "./store.js";

export interface Settings {
  config: BoardConfig;
  configDigest: string;
  table: PackedTable;
  tableHash: Buffer;
}

/** Every table is read into this one buffer, as the heap cannot be compacted. */
const tableBytes = Buffer.alloc(MAX_TABLE_BYTES);

async function readPart(
  bank: number,
  part: "config" | "table",
  target: Buffer,
  length: number,
): Promise<void> {
  for (let chunk = 0; chunk * CHUNK_BYTES < length; chunk++) {
    const bytes = await readValue(chunkKey(bank, part, chunk));
    target.blitAt(chunk * CHUNK_BYTES, bytes, 0, bytes.length);
  }
}

/** Overwrites the table of the settings that it gave before. */
export async function readSettings(): Promise<Settings | undefined> {
  const index = await readValue(INDEX_KEY);
  if (index.length !== INDEX_BYTES || index[0] !== SETTINGS_VERSION) return undefined;
  const bank = index[INDEX_BANK_OFFSET];

  const configLength = readU16(index, INDEX_CONFIG_LENGTH_OFFSET);
  if (configLength > MAX_CONFIG_BYTES) return undefined;
  const configBytes = Buffer.alloc(configLength);
  await readPart(bank, "config", configBytes, configLength);
  const configDigest = sha256(configBytes).slice(0, INDEX_DIGEST_BYTES);
  if (!holdsAt(index, INDEX_DIGEST_OFFSET, configDigest, INDEX_DIGEST_BYTES)) return undefined;
  const config: BoardConfig = JSON.parse(configBytes.toString());
  if (config.key?.length !== 2 * KEY_BYTES) return undefined;

  tableBytes.fillAt(0, tableBytes.length, 0);
  await readPart(bank, "table", tableBytes, readU16(index, INDEX_TABLE_LENGTH_OFFSET));
  const table = new PackedTable(tableBytes);
  if (table.problem((length) => sha256(tableBytes.slice(0, length)))) return undefined;
  const tableHash = tableBytes.slice(
    table.checkedLength,
    table.checkedLength + TABLE_CHECKSUM_BYTES,
  );
  return { config, configDigest: configDigest.toString("hex"), table, tableHash };
}
