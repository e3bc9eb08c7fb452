/** Builds frames and capture files, so that the tests need no stored fixtures. */

export const PLUG = { mac: "50:c7:bf:00:00:01", ip: "192.168.1.20" };
export const PHONE = { mac: "7c:b3:7b:00:00:02", ip: "192.168.1.30" };
/** Beyond the router, whose MAC address it appears to have. */
export const CLOUD = { mac: "c0:56:27:00:00:03", ip: "203.0.113.9" };

export type Host = typeof PLUG;

export const hex = (text: string) => Buffer.from(text.replace(/[\s:]/g, ""), "hex");
export const join = (...parts: Uint8Array[]) => Buffer.concat(parts);

/** Unsigned integers of `bytes` each, big-endian unless `little`. */
export function ints(bytes: number, values: (number | bigint)[], little = false) {
  const encode = (value: number | bigint) => {
    const digits = BigInt.asUintN(8 * bytes, BigInt(value)).toString(16);
    const buffer = hex(digits.padStart(2 * bytes, "0"));
    return little ? buffer.reverse() : buffer;
  };
  return join(...values.map(encode));
}

export const udp = (payload: number) =>
  join(ints(2, [1, 2, 8 + payload, 0]), Buffer.alloc(payload));

/** With 12 bytes of options. */
export const tcp = (payload: number) =>
  join(ints(2, [1, 2, 0, 0, 0, 0, 0x8010, 1, 0, 0]), Buffer.alloc(12, 1), Buffer.alloc(payload));

export function ipv4(from: Host, to: Host, body = udp(10), protocol = 17, fragment = 0) {
  const addresses = [from, to].map((host) => Buffer.from(host.ip.split(".").map(Number)));
  const header = ints(2, [0x4500, 20 + body.length, 0, fragment, 0x4000 + protocol, 0]);
  return join(header, ...addresses, body);
}

/** The addresses are in hex, in full. */
export const ipv6 = (from: string, to: string, body = udp(10), protocol = 17) =>
  join(ints(2, [0x6000, 0, body.length, (protocol << 8) + 64]), hex(from), hex(to), body);

/** `types` is the EtherType, with any tags before it, in hex. */
export const ethernet = (from: Host, to: Host, body = ipv4(from, to), types = "0800") =>
  join(hex(to.mac), hex(from.mac), hex(types), body);

export interface Captured {
  time: number;
  data: Buffer;
  /** The original length, where the capture cut the packet short. */
  size?: number;
}

export function pcap(packets: Captured[], { link = 1, little = true, magic = 0xa1b2c3d4 } = {}) {
  const ticks = magic === 0xa1b23c4d ? 1e9 : 1e6;
  const records = packets.map(({ time, data, size = data.length }) =>
    join(
      ints(4, [Math.floor(time), Math.round((time % 1) * ticks), data.length, size], little),
      Buffer.alloc(magic === 0xa1b2cd34 ? 8 : 0),
      data,
    ),
  );
  const header = [ints(4, [magic], little), ints(2, [2, 4], little)];
  return join(...header, ints(4, [0, 0, 65535, link], little), ...records);
}

/** Builders of pcapng blocks in one byte order. */
export function pcapng(little = true) {
  const padded = (body: Buffer) => join(body, Buffer.alloc(-body.length & 3));
  const block = (type: number, ...parts: Buffer[]) => {
    const body = padded(join(...parts));
    const length = ints(4, [body.length + 12], little);
    return join(ints(4, [type], little), length, body, length);
  };
  const option = (code: number, value: Buffer) =>
    padded(join(ints(2, [code, value.length], little), value));
  const stamped = (ticks: number | bigint, data: Buffer, size: number) =>
    join(ints(4, [BigInt(ticks) >> 32n, ticks, data.length, size], little), data);
  return {
    block,
    section: (version = 1) =>
      block(
        0x0a0d0d0a,
        ints(4, [0x1a2b3c4d], little),
        ints(2, [version, 0], little),
        ints(8, [-1]),
      ),
    interface: ({ link = 1, resolution = 6, offset = 0 } = {}) =>
      block(
        1,
        ints(2, [link, 0, 0, 0], little),
        option(2, Buffer.from("wlan0")),
        option(9, Buffer.of(resolution)),
        option(14, ints(8, [offset], little)),
      ),
    packet: (id: number, ticks: number | bigint, data: Buffer, size = data.length) =>
      block(6, ints(4, [id], little), stamped(ticks, data, size)),
    obsoletePacket: (id: number, ticks: number, data: Buffer) =>
      block(2, ints(2, [id, 7], little), stamped(ticks, data, data.length)),
    untimedPacket: (data: Buffer) => block(3, ints(4, [data.length], little), data),
  };
}
