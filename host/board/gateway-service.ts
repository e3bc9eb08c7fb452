/** The host's side of services/hushgate.md. */
import type { GatewayState } from "../../src/core/status.js";
import type { Board } from "./board.js";

export const GATEWAY_SERVICE = 0x1a7e6b35;

export enum GatewayCommand {
  Sync = 0x80,
  Push = 0x81,
  Reload = 0x82,
  Status = 0x83,
}

export interface SyncReport {
  token: number;
  epoch: number;
  received: number;
  confirmed: number;
  largestSize: number;
  slotMs: number;
  untilCloseMs: number;
}

export interface BoardStatus {
  state: GatewayState;
  firmwareVersion: number;
  queuedBytes: number;
  /** Empty while no table is running. */
  tableHash: string;
  slots: number;
  missedSlots: number;
  refusedEvents: number;
  connections: number;
  /** Of `sentBytes`, those that were not padding. */
  realBytes: number;
  sentBytes: number;
}

export function encodeWords(...words: number[]): Buffer {
  const data = Buffer.allocUnsafe(4 * words.length);
  words.forEach((word, index) => data.writeUInt32LE(word, 4 * index));
  return data;
}

export function encodePush(epoch: number, offset: number, boundary: number, bytes: Buffer): Buffer {
  return Buffer.concat([encodeWords(epoch, offset + boundary * 0x10000), bytes]);
}

export function decodeSync(data: Buffer): SyncReport {
  return {
    token: data.readUInt32LE(0),
    epoch: data.readUInt32LE(4),
    received: data.readUInt16LE(8),
    confirmed: data.readUInt16LE(10),
    largestSize: data.readUInt32LE(12),
    slotMs: data.readUInt32LE(16),
    untilCloseMs: data.readUInt32LE(20),
  };
}

export function decodeStatus(data: Buffer): BoardStatus {
  return {
    state: data[4],
    firmwareVersion: data[5],
    queuedBytes: data.readUInt16LE(6),
    slots: data.readUInt32LE(8),
    missedSlots: data.readUInt32LE(12),
    refusedEvents: data.readUInt32LE(16),
    connections: data.readUInt32LE(20),
    realBytes: data.readDoubleLE(24),
    sentBytes: data.readDoubleLE(32),
    tableHash: data.toString("hex", 40),
  };
}

let lastToken = 0;

function ask(board: Board, command: GatewayCommand): Promise<Buffer> {
  const token = ++lastToken;
  return board.request(
    GATEWAY_SERVICE,
    command,
    encodeWords(token),
    (reply) => reply.readUInt32LE(0) === token,
  );
}

export async function readStatus(board: Board): Promise<BoardStatus> {
  return decodeStatus(await ask(board, GatewayCommand.Status));
}

/** The firmware reads its settings again once the current slot has ended. */
export async function requestReload(board: Board): Promise<void> {
  await ask(board, GatewayCommand.Reload);
}
