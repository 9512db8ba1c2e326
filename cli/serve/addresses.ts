import { hostname } from "node:os";

const LOOPBACK_FOR_WILDCARD: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

export const hostAndPort = (host: string, port: number) =>
  `${host.includes(":") ? `[${host}]` : host}:${port}`;

/** Where this machine reaches a server that listens on `host`. */
export const localUrl = (host: string, port: number) =>
  `http://${hostAndPort(LOOPBACK_FOR_WILDCARD[host] ?? host, port)}`;

/** The best guess at where other people reach it. */
export const publicUrl = (host: string, port: number) =>
  `http://${hostAndPort(host in LOOPBACK_FOR_WILDCARD ? hostname() : host, port)}`;
