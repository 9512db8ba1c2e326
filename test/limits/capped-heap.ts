/** Preloaded into `attune serve`: gives each of workerd's isolates the heap that Cloudflare allows one. */
import { createRequire } from "node:module";

// The local runner inherits the preload, and has no use for it.
if (process.argv.includes("serve")) {
  const load = createRequire(import.meta.url);
  const miniflare = load("miniflare");
  const serializeConfig = (config) =>
    miniflare.serializeConfig({ ...config, v8Flags: [...config.v8Flags, "--max-old-space-size=128"] });
  load.cache[load.resolve("miniflare")].exports = { ...miniflare, serializeConfig };
}
