import { isIPv6 } from "node:net";
import { InputError } from "../errors.js";

export interface Address {
  host: string;
  port: number;
}

const HOST_AND_PORT = /^(?:\[([^\]]+)\]|(\w[\w.-]*)):(\d{1,5})$/;

/** `HOST:PORT`, with an IPv6 host in brackets. A listener may ask for any free port with 0. */
export function parseAddress(text: string, lowestPort: 0 | 1 = 1): Address {
  const [, ipv6, name, digits] = HOST_AND_PORT.exec(text.trim()) ?? [];
  const port = Number(digits);
  if (!(port >= lowestPort && port <= 65535) || !(name || isIPv6(ipv6))) {
    throw new InputError(
      "Write HOST:PORT with a port up to 65535, like relay.example.org:7700 or [::1]:7700.",
    );
  }
  return { host: name ?? ipv6, port };
}

export function formatAddress({ host, port }: Address): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1)$/i.test(host);
}
