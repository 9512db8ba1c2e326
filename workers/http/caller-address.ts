import ipaddr from "ipaddr.js";
import { type AddressBlock, isInBlocks, parseBlock } from "../../engine/webhook/addresses.ts";
import type { StoreEnv } from "../../store/env.ts";

/**
 * Where a request came from, in canonical form, or null if that is unknown. The connection says; forwarding
 * headers count only as far as they were written by a proxy in `ATTUNE_TRUSTED_PROXIES`.
 */
export function callerAddress(request: Request, env: StoreEnv): string | null {
  let caller = parseAddress(peerOf(request, env));
  if (isTrusted(caller, env)) {
    const forwarded = request.headers.get("x-forwarded-for") ?? request.headers.get("x-real-ip");
    // Each proxy appends the address that it saw, so all to the left of the last stranger is that stranger's word.
    for (const hop of forwarded?.split(",").reverse() ?? []) {
      caller = parseAddress(hop);
      if (!isTrusted(caller, env)) break;
    }
  }
  return caller;
}

/** Cloudflare's edge overwrites its header. On the embedded server nothing does, but workerd tells the peer. */
function peerOf(request: Request, env: StoreEnv): unknown {
  return env.ATTUNE_EMBEDDED ? request.cf?.clientIp : request.headers.get("cf-connecting-ip");
}

/** Takes `1.2.3.4`, `1.2.3.4:80`, `::1` and `[::1]:80`. An IPv4 address mapped into IPv6 comes back as IPv4. */
function parseAddress(text: unknown): string | null {
  if (typeof text !== "string") return null;
  const host = text.trim().replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2");
  const valid = host.includes(":") ? ipaddr.IPv6.isValid(host) : ipaddr.IPv4.isValidFourPartDecimal(host);
  return valid ? ipaddr.process(host).toString() : null;
}

let proxies: { list: string; blocks: AddressBlock[] } = { list: "", blocks: [] };

/** An entry that is no address or block trusts nobody. */
function isTrusted(address: string | null, { ATTUNE_TRUSTED_PROXIES: list }: StoreEnv): boolean {
  if (!list) return false;
  if (proxies.list !== list) {
    proxies = {
      list,
      blocks: list
        .split(/[,\s]+/)
        .map(parseBlock)
        .filter((block) => block !== undefined),
    };
  }
  return isInBlocks(address, proxies.blocks);
}
