import { addressEquals, formatAddress } from "./address.js";
import { type Frame, MAC_BYTES } from "./frame.js";

/** When there are more senders than this, the quieter half is forgotten. */
const MAX_SENDERS = 8192;

export interface Sender {
  /** A value for `--device`. */
  address: string;
  /** Beside a MAC address, the IPv4 address it sent from. A router has "several". */
  ip?: string;
  packets: number;
  bytes: number;
}

interface Tally {
  address: Uint8Array;
  /** 0 until one is seen. */
  ipv4: number;
  severalIps: boolean;
  packets: number;
  bytes: number;
}

function describe({ address, ipv4, severalIps, packets, bytes }: Tally): Sender {
  const octets = Uint8Array.of(ipv4 >> 24, ipv4 >> 16, ipv4 >> 8, ipv4);
  const ip = severalIps ? "several" : formatAddress(octets);
  return { address: formatAddress(address), ...(ipv4 !== 0 && { ip }), packets, bytes };
}

/** Counts traffic by sender, in bounded memory: by MAC address where there is one, else by IP. */
export class SenderTally {
  /** Keyed by a hash that fits a small integer, which spares an allocation for each packet. */
  private byHash = new Map<number, Tally>();

  add(frame: Frame, size: number): void {
    const { view, sourceMac, sourceIp, ipBytes } = frame;
    if (sourceMac < 0 && sourceIp < 0) return;
    const tally =
      sourceMac >= 0
        ? this.tallyOf(view, sourceMac, MAC_BYTES)
        : this.tallyOf(view, sourceIp, ipBytes);
    tally.packets++;
    tally.bytes += size;
    if (sourceMac < 0 || sourceIp < 0 || ipBytes !== 4) return;
    const ipv4 = view.getInt32(sourceIp);
    if (tally.ipv4 === 0) tally.ipv4 = ipv4;
    else if (ipv4 !== tally.ipv4 && ipv4 !== 0) tally.severalIps = true;
  }

  busiest(count: number): Sender[] {
    return this.ranked().slice(0, count).map(describe);
  }

  private ranked(): Tally[] {
    return [...this.byHash.values()].sort((a, b) => b.bytes - a.bytes);
  }

  private tallyOf(view: DataView, at: number, length: number): Tally {
    let hash = 0;
    for (let index = 0; index < length; index += 2) {
      hash = Math.imul(hash ^ view.getUint16(at + index), 0x9e3779b1) >> 2;
    }
    for (let tally; (tally = this.byHash.get(hash)); hash++) {
      if (tally.address.length === length && addressEquals(tally.address, view, at)) return tally;
    }
    if (this.byHash.size === MAX_SENDERS) this.forgetQuietHalf();
    const address = new Uint8Array(view.buffer, view.byteOffset + at, length).slice();
    const tally = { address, ipv4: 0, severalIps: false, packets: 0, bytes: 0 };
    this.byHash.set(hash, tally);
    return tally;
  }

  private forgetQuietHalf(): void {
    const quiet = new Set(this.ranked().slice(MAX_SENDERS / 2));
    this.byHash = new Map([...this.byHash].filter(([, tally]) => !quiet.has(tally)));
  }
}
