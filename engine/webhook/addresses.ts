import ipaddr from "ipaddr.js";

export type AddressBlock = [first: ipaddr.IPv4 | ipaddr.IPv6, prefixBits: number];

/** The bits of an IPv6 address that come before an IPv4 address mapped into it. */
const MAPPING_BITS = 96;

/** An address or a CIDR block. IPv4 must have four decimal parts: `10.1` and `010.0.0.1` mislead. */
export function parseBlock(text: string): AddressBlock | undefined {
  const [, host = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  if (!ipaddr.IPv4.isValidFourPartDecimal(host) && !ipaddr.IPv6.isValid(host)) return undefined;
  const written = ipaddr.parse(host);
  const allBits = written.kind() === "ipv4" ? 32 : 128;
  const bits = prefix === undefined ? allBits : Number(prefix);
  if (bits > allBits) return undefined;
  const unmapped = ipaddr.process(host);
  const isMapped = unmapped.kind() !== written.kind() && bits >= MAPPING_BITS;
  return isMapped ? [unmapped, bits - MAPPING_BITS] : [written, bits];
}

export function isInBlocks(address: string | null, blocks: AddressBlock[]): boolean {
  if (address === null || !ipaddr.isValid(address)) return false;
  const caller = ipaddr.process(address);
  return blocks.some(([first, bits]) => first.kind() === caller.kind() && caller.match(first, bits));
}
