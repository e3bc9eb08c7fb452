/** The Jacdac service of services/hushgate.md. A command's fields arrive as one array. */
import * as ds from "@devicescript/core";
import { Server } from "@devicescript/server";
import { FIRMWARE_VERSION, GatewayState } from "./core/status.js";
import type { Gateway } from "./gateway.js";

export class HushgateServer extends Server {
  gateway: Gateway | undefined;
  /** Of the running table, if there is one. */
  tableHash: Buffer | undefined;
  reloadWanted = false;

  constructor() {
    super(ds.Hushgate.spec);
  }

  sync(fields: number[]): number[] {
    const gateway = this.gateway;
    if (!gateway) return [fields[0], 0, 0, 0, 0, 0, 0];
    gateway.announce(fields[1], fields[2]);
    const stream = gateway.stream;
    return [
      fields[0],
      stream.epoch,
      stream.received,
      stream.confirmed,
      gateway.largestSize,
      gateway.slotMs,
      Math.max(0, gateway.closesAt - ds.millis()),
    ];
  }

  push(fields: [number, number, number, Buffer]): void {
    this.gateway?.stream.push(fields[0], fields[1], fields[2], fields[3]);
  }

  reload(token: number): number {
    this.reloadWanted = true;
    return token;
  }

  status(token: number): (number | Buffer)[] {
    const gateway = this.gateway;
    return [
      token,
      gateway && this.tableHash ? gateway.link.state : GatewayState.Unconfigured,
      FIRMWARE_VERSION,
      gateway?.stream.queue.length ?? 0,
      gateway?.slots ?? 0,
      gateway?.missedSlots ?? 0,
      gateway?.refusedEvents ?? 0,
      gateway?.link.connections ?? 0,
      gateway?.link.realBytes ?? 0,
      gateway?.link.sentBytes ?? 0,
      this.tableHash ?? Buffer.alloc(0),
    ];
  }
}
