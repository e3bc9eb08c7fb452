import { randomBytes } from "node:crypto";
import { ORIGIN_BYTES } from "../../src/core/frame.js";
import type { Message } from "../message.js";

/** Messages that wait for the relay's confirmation, numbered without gaps. */
export interface MessageStore {
  /** Names this run of numbers in every message's id. A number is never reused under one origin. */
  readonly origin: Buffer;
  /** The oldest unconfirmed message. */
  readonly first: number;
  /** One past the newest message that may be sent. */
  readonly end: number;
  read(sequence: number): Message;
  /** Everything before `first` has been delivered. */
  confirm(first: number): void;
}

/** For demos, simulations and checks. A bridge in service uses its journal. */
export class MemoryStore implements MessageStore {
  first = 0;
  end = 0;
  private readonly messages = new Map<number, Message>();

  constructor(readonly origin: Buffer = randomBytes(ORIGIN_BYTES)) {}

  append(message: Message): void {
    this.messages.set(this.end++, message);
  }

  read(sequence: number): Message {
    const message = this.messages.get(sequence);
    if (!message) throw new RangeError(`Message ${sequence} is not in the store.`);
    return message;
  }

  confirm(first: number): void {
    while (this.first < first) this.messages.delete(this.first++);
  }
}
