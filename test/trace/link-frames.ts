import { CLOUD, ethernet, hex, type Host, ints, ipv4, join } from "./captures.js";

type Build = (from: Host, to: Host) => Buffer;

const SNAP_IPV4 = hex("aaaa03 000000 0800");
const ACCESS_POINT = hex("02:00:00:00:00:09");
const RADIOTAP = hex("00 00 0c00 04000000 02000000");

const tagged =
  (types: string): Build =>
  (from, to) =>
    ethernet(from, to, ipv4(from, to), types);

/** QoS data, through an access point. */
const wifi: Build = (from, to) => {
  const header =
    from === CLOUD
      ? join(hex("8802 0000"), hex(to.mac), ACCESS_POINT, hex(from.mac))
      : join(hex("8801 0000"), ACCESS_POINT, hex(from.mac), hex(to.mac));
  return join(header, hex("0000 0000"), SNAP_IPV4, ipv4(from, to));
};

interface LinkCase {
  name: string;
  link: number;
  /** Which MAC addresses the link shows. */
  macs: "both" | "source" | "none";
  build: Build;
}

/** The same UDP datagram of 10 bytes on each link that `--device` knows. */
export const LINKS: LinkCase[] = [
  { name: "Ethernet", link: 1, macs: "both", build: ethernet },
  { name: "VLAN", link: 1, macs: "both", build: tagged("8100 0005 0800") },
  { name: "QinQ", link: 1, macs: "both", build: tagged("88a8 0005 8100 0006 0800") },
  { name: "PPPoE", link: 1, macs: "both", build: tagged("8100 0007 8864 1100 0001 0028 0021") },
  { name: "802.3", link: 1, macs: "both", build: tagged("002e aaaa03 000000 0800") },
  {
    name: "Linux cooked v1",
    link: 113,
    macs: "source",
    build: (from, to) => join(ints(2, [0, 1, 6]), hex(from.mac), hex("0000 0800"), ipv4(from, to)),
  },
  {
    name: "Linux cooked v2",
    link: 276,
    macs: "source",
    build: (from, to) =>
      join(hex("0800 0000 00000002 0001 00 06"), hex(from.mac), hex("0000"), ipv4(from, to)),
  },
  { name: "raw IP", link: 101, macs: "none", build: ipv4 },
  { name: "raw IPv4", link: 228, macs: "none", build: ipv4 },
  {
    name: "BSD loopback",
    link: 0,
    macs: "none",
    build: (a, b) => join(hex("02000000"), ipv4(a, b)),
  },
  { name: "loopback", link: 108, macs: "none", build: (a, b) => join(hex("00000002"), ipv4(a, b)) },
  { name: "802.11", link: 105, macs: "both", build: wifi },
  {
    name: "radiotap",
    link: 127,
    macs: "both",
    build: (from, to) => join(RADIOTAP, wifi(from, to)),
  },
];
