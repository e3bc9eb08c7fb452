import type { Message } from "../message.js";

export interface Delivery extends Message {
  /** The same for every repeat of a message, through any relay: `<origin>-<sequence>`. */
  id: string;
}

/**
 * Settles once the destination has the message. A rejection is retried, so a message that can never
 * be delivered must be reported and resolved.
 */
export type Deliver = (delivery: Delivery) => Promise<void>;
