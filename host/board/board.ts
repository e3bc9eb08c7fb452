import type { Cancel, Clock } from "../clock.js";
import { RunError } from "../errors.js";
import {
  commandFrame,
  type FrameLink,
  type Packet,
  reportsIn,
  type ServiceAddress,
} from "./jacdac.js";

const CONTROL_SERVICE_INDEX = 0;
const ANNOUNCE = 0;
const RESEND_MS = 100;
const REQUEST_TIMEOUT_MS = 5000;

export type ReportListener = (report: Packet) => void;

/** The services at the far end of a link. It sends nothing unasked. */
export class Board {
  private readonly services = new Map<number, ServiceAddress>();
  private readonly listeners = new Set<ReportListener>();

  constructor(
    readonly link: FrameLink,
    readonly clock: Clock,
  ) {
    link.listen((frame) => {
      for (const report of reportsIn(frame)) this.onReport(report);
    });
  }

  /** Where a class of service is, once the board has announced it: it does so twice a second. */
  address(serviceClass: number): ServiceAddress | undefined {
    return this.services.get(serviceClass);
  }

  /** Sends nothing while the service is unknown, just as if the frame were lost. */
  send(serviceClass: number, command: number, data: Buffer): void {
    const address = this.address(serviceClass);
    if (address) this.link.send(commandFrame(address, command, data));
  }

  /** Hears the replies to one command. */
  subscribe(serviceClass: number, command: number, listener: (data: Buffer) => void): Cancel {
    const filter: ReportListener = (report) => {
      if (report.command !== command) return;
      const address = this.address(serviceClass);
      if (report.device === address?.device && report.index === address.index)
        listener(report.data);
    };
    this.listeners.add(filter);
    return () => void this.listeners.delete(filter);
  }

  /** Sends a command that is safe to repeat until a reply that `matches` comes. */
  request(
    serviceClass: number,
    command: number,
    data: Buffer,
    matches: (reply: Buffer) => boolean,
    timeoutMs: number = REQUEST_TIMEOUT_MS,
  ): Promise<Buffer> {
    const giveUpAt = this.clock.now() + timeoutMs;
    return new Promise((resolve, reject) => {
      let cancelResend: Cancel;
      const unsubscribe = this.subscribe(serviceClass, command, (reply) => {
        if (!matches(reply)) return;
        cancelResend();
        unsubscribe();
        resolve(reply);
      });
      const attempt = (): void => {
        if (this.clock.now() >= giveUpAt) {
          unsubscribe();
          return reject(new RunError("The board does not answer. Check its cable and power."));
        }
        cancelResend = this.clock.after(RESEND_MS, attempt);
        this.send(serviceClass, command, data);
      };
      attempt();
    });
  }

  private onReport(report: Packet): void {
    const { device, data } = report;
    if (report.index === CONTROL_SERVICE_INDEX && report.command === ANNOUNCE) {
      for (let index = 1; 4 * index + 4 <= data.length; index++) {
        this.services.set(data.readUInt32LE(4 * index), { device, index });
      }
    }
    for (const listener of this.listeners) listener(report);
  }
}
