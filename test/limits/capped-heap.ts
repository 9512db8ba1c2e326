/** Preloaded into `attune serve`: gives each of workerd's isolates the heap that Cloudflare allows one. */
import { registerHooks } from "node:module";

const capping = (miniflare: string) => `
  import { serializeConfig as serialize } from "${miniflare}";
  export * from "${miniflare}";
  export const serializeConfig = (config) =>
    serialize({ ...config, v8Flags: [...config.v8Flags, "--max-old-space-size=128"] });`;

registerHooks({
  resolve(specifier, context, next) {
    const resolved = next(specifier, context);
    if (specifier !== "miniflare" || !context.conditions.includes("import")) return resolved;
    return { url: `data:text/javascript,${encodeURIComponent(capping(resolved.url))}` };
  },
});
