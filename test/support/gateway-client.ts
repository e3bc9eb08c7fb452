/**
 * The gateway's side of the wire in Node, with no shaper, for tests, fuzzing and the bench. It spells
 * out the format by itself rather than import the relay's, so that each checks the other.
 */
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { connect, type Socket } from "node:net";

const WELCOME_BYTES = 36;
const ANSWER_BYTES = 16;
const RECORD_PAYLOAD = 1500;
const CCM = { authTagLength: 8 };
const NONE: Buffer = Buffer.alloc(0);

export interface Answer {
  restarts: number;
  bridge: number;
  sensors: number;
}

function derive(key: Buffer, label: string, salt: Buffer, length: number): Buffer {
  return Buffer.from(hkdfSync("sha256", key, salt, `hushgate/1 ${label}`, length));
}

function nonceOf(counter: number, header: number): Buffer {
  const nonce = Buffer.alloc(13);
  nonce.writeUInt32LE(counter);
  nonce.writeUInt16LE(header, 4);
  return nonce;
}

function u16(value: number): Buffer {
  return Buffer.from([value & 0xff, value >> 8]);
}

export function frame(
  kind: number,
  body: Buffer,
  { alias = 0, lane = 0, length = body.length } = {},
): Buffer {
  const header = Buffer.alloc(4);
  header.writeInt32LE((kind << 30) | (lane << 29) | (alias << 19) | length);
  return Buffer.concat([header, body]);
}

export function originFrame(origin: string, sequence = 0): Buffer {
  const body = Buffer.alloc(16);
  body.write(origin, "hex");
  body.writeBigUInt64LE(BigInt(sequence), 8);
  return frame(3, body);
}

/** A message, after a frame that names its topic. */
export function messageFrames(topic: string, payload: Buffer | string, retain = false): Buffer {
  return Buffer.concat([frame(2, Buffer.from(topic)), frame(retain ? 1 : 0, Buffer.from(payload))]);
}

/** One connection's keys and counters, free of I/O. */
export class GatewayWire {
  readonly hello: Buffer;
  private recordKey = NONE;
  private answerKey = NONE;
  private records = 0;
  private answers = 0;

  constructor(
    private readonly key: Buffer,
    nonce: Buffer = randomBytes(16),
  ) {
    this.hello = Buffer.concat([Buffer.from("HGW\x01"), derive(key, "gateway id", NONE, 8), nonce]);
  }

  /** Checks the welcome, and gives the proof to send back. */
  accept(welcome: Buffer): Buffer {
    const salt = Buffer.concat([this.hello, welcome.subarray(0, 20)]);
    if (!derive(this.key, "relay proof", salt, 16).equals(welcome.subarray(20))) {
      throw new Error("The relay's proof is wrong.");
    }
    this.recordKey = derive(this.key, "record key", salt, 32);
    this.answerKey = derive(this.key, "answer key", salt, 32);
    return derive(this.key, "gateway proof", salt, 16);
  }

  /** Seals whatever it is given, sound or not. */
  record(header: number, plaintext: Buffer): Buffer {
    const cipher = createCipheriv(
      "aes-256-ccm",
      this.recordKey,
      nonceOf(this.records++, header),
      CCM,
    );
    return Buffer.concat([
      u16(header),
      cipher.update(plaintext),
      cipher.final(),
      cipher.getAuthTag(),
    ]);
  }

  /** The records of one slot, which carries `bytes` of the stream padded to `size`. */
  slot(bytes = NONE, { size = Math.max(1, bytes.length), restart = false } = {}): Buffer {
    const records: Buffer[] = [];
    for (let offset = 0; offset < size; offset += RECORD_PAYLOAD) {
      const payload = Math.min(RECORD_PAYLOAD, size - offset);
      const real = bytes.subarray(offset, offset + payload);
      const prefix = u16(real.length | (restart && offset === 0 ? 0x8000 : 0));
      const header = offset + payload < size ? payload | 0x8000 : payload;
      records.push(this.record(header, Buffer.concat([prefix, real], 2 + payload)));
    }
    return Buffer.concat(records);
  }

  openAnswer(sealed: Buffer): Answer {
    const decipher = createDecipheriv(
      "aes-256-ccm",
      this.answerKey,
      nonceOf(this.answers++, 0),
      CCM,
    );
    const plain = decipher.setAuthTag(sealed.subarray(8)).update(sealed.subarray(0, 8));
    decipher.final();
    return {
      restarts: plain.readUInt32LE(0),
      bridge: plain.readUInt16LE(4),
      sensors: plain.readUInt16LE(6),
    };
  }
}

/** A TCP connection to loopback that is read in parts of known length. */
export class Peer {
  readonly socket: Socket;
  readonly closed: Promise<void>;
  private unread = NONE;
  private wake = (): void => undefined;

  /** `from` is another loopback address, for a load balancer that tells clients apart by it. */
  constructor(port: number, from?: string) {
    this.socket = connect({ host: "127.0.0.1", port, localAddress: from, noDelay: true });
    this.socket.on("error", () => undefined);
    this.socket.on("data", (chunk) => {
      this.unread = Buffer.concat([this.unread, chunk]);
      this.wake();
    });
    this.closed = new Promise((resolve) => this.socket.on("close", () => resolve(this.wake())));
  }

  async read(length: number): Promise<Buffer> {
    while (this.unread.length < length) {
      if (this.socket.closed) throw new Error("The relay closed the connection.");
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const part = this.unread.subarray(0, length);
    this.unread = this.unread.subarray(length);
    return part;
  }
}

export class GatewayClient extends Peer {
  readonly wire: GatewayWire;
  proof = NONE;
  private restart = true;

  private constructor(port: number, key: Buffer, from?: string) {
    super(port, from);
    this.wire = new GatewayWire(key);
  }

  static async connect(port: number, key: Buffer, from?: string): Promise<GatewayClient> {
    const client = new GatewayClient(port, key, from);
    client.socket.write(client.wire.hello);
    client.proof = client.wire.accept(await client.read(WELCOME_BYTES));
    client.socket.write(client.proof);
    return client;
  }

  /** The next slot's records. The first slot of a connection restarts the stream. */
  seal(bytes = NONE, size?: number): Buffer {
    const { restart } = this;
    this.restart = false;
    return this.wire.slot(bytes, { size, restart });
  }

  /** Sends one slot, and waits for its answer. */
  async send(bytes = NONE, size?: number): Promise<Answer> {
    this.socket.write(this.seal(bytes, size));
    return this.answer();
  }

  async answer(): Promise<Answer> {
    return this.wire.openAnswer(await this.read(ANSWER_BYTES));
  }
}
