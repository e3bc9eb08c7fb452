/** Writes and reads a board's settings, in the two banks of src/core/stored-settings.ts. */
import {
  type BoardConfig,
  CHUNK_BYTES,
  chunkKey,
  INDEX_BANK_OFFSET,
  INDEX_BYTES,
  INDEX_CONFIG_LENGTH_OFFSET,
  INDEX_DIGEST_OFFSET,
  INDEX_KEY,
  INDEX_TABLE_LENGTH_OFFSET,
  SETTINGS_VERSION,
} from "../../src/core/stored-settings.js";
import { RunError } from "../errors.js";
import type { Board } from "./board.js";
import { sha256 } from "./pack.js";

const SETTINGS_SERVICE = 0x1107dc4a;
const GET = 0x80;
const SET = 0x81;
const WRITE_ATTEMPTS = 10;

export interface BoardSettings {
  config: BoardConfig;
  table: Buffer;
}

async function readValue(board: Board, key: string): Promise<Buffer> {
  const prefix = Buffer.from(`${key}\0`);
  const isForKey = (reply: Buffer): boolean => reply.subarray(0, prefix.length).equals(prefix);
  const reply = await board.request(SETTINGS_SERVICE, GET, Buffer.from(key), isForKey);
  return reply.subarray(prefix.length);
}

/** A write has no reply, so it is read back. A value that is already there spares the flash. */
async function writeValue(board: Board, key: string, value: Buffer): Promise<void> {
  for (let attempt = 0; !(await readValue(board, key)).equals(value); attempt++) {
    if (attempt === WRITE_ATTEMPTS)
      throw new RunError(`The board does not keep the setting ${key}.`);
    board.send(SETTINGS_SERVICE, SET, Buffer.concat([Buffer.from(`${key}\0`), value]));
  }
}

function chunkNumbers(length: number): number[] {
  return Array.from({ length: Math.ceil(length / CHUNK_BYTES) }, (_, chunk) => chunk);
}

/** The firmware uses them from its next start or reload. */
export async function writeSettings(board: Board, { config, table }: BoardSettings): Promise<void> {
  const bank = (await readValue(board, INDEX_KEY))[INDEX_BANK_OFFSET] === 0 ? 1 : 0;
  const parts = { config: Buffer.from(JSON.stringify(config)), table };
  for (const part of ["config", "table"] as const) {
    for (const chunk of chunkNumbers(parts[part].length)) {
      const bytes = parts[part].subarray(chunk * CHUNK_BYTES, (chunk + 1) * CHUNK_BYTES);
      await writeValue(board, chunkKey(bank, part, chunk), bytes);
    }
  }
  const index = Buffer.alloc(INDEX_BYTES);
  index[0] = SETTINGS_VERSION;
  index[INDEX_BANK_OFFSET] = bank;
  index.writeUInt16LE(parts.config.length, INDEX_CONFIG_LENGTH_OFFSET);
  index.writeUInt16LE(table.length, INDEX_TABLE_LENGTH_OFFSET);
  sha256(parts.config).copy(index, INDEX_DIGEST_OFFSET);
  await writeValue(board, INDEX_KEY, index);
}

/** What the board has stored, or nothing if it has never been deployed to. */
export async function readSettings(board: Board): Promise<BoardSettings | undefined> {
  const index = await readValue(board, INDEX_KEY);
  if (index.length === 0) return undefined;
  if (index[0] !== SETTINGS_VERSION) {
    throw new RunError("The board's settings are from a newer Hushgate. Upgrade hushgate.");
  }
  const readPart = async (part: "config" | "table", lengthOffset: number): Promise<Buffer> => {
    const chunks: Buffer[] = [];
    for (const chunk of chunkNumbers(index.readUInt16LE(lengthOffset))) {
      chunks.push(await readValue(board, chunkKey(index[INDEX_BANK_OFFSET], part, chunk)));
    }
    return Buffer.concat(chunks);
  };
  const config = await readPart("config", INDEX_CONFIG_LENGTH_OFFSET);
  const table = await readPart("table", INDEX_TABLE_LENGTH_OFFSET);
  return { config: JSON.parse(config.toString()) as BoardConfig, table };
}
