import { spawn } from "node:child_process";
import { once } from "node:events";
import { AttuneError } from "../schema/errors.ts";
import { fromRoot, ROOT } from "./build/files.ts";

export const WRANGLER = [process.execPath, fromRoot("node_modules/wrangler/bin/wrangler.js")] as const;

/** Stops all that wrangler would send unasked: telemetry, error reports, its update check, a geolocation request. */
export const QUIET_WRANGLER = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_NO_SKILLS_UPDATE_PROMPTS: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};

interface Call {
  /** Return what it prints instead of showing it. Otherwise it has the terminal, and can ask questions. */
  capture?: boolean;
  input?: string;
}

export async function wrangler(args: string[], { capture = false, input }: Call = {}): Promise<string> {
  const [node, script] = WRANGLER;
  const output = capture ? "pipe" : "inherit";
  const child = spawn(node, [script, ...args], {
    cwd: ROOT,
    env: { ...process.env, ...QUIET_WRANGLER },
    stdio: [input === undefined ? "inherit" : "pipe", output, output],
  });
  child.stdin?.end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    child.stdout?.toArray(),
    child.stderr?.toArray(),
    once(child, "close"),
  ]);
  if (code === 0) return Buffer.concat(stdout ?? []).toString();
  throw new AttuneError(
    "UNAVAILABLE",
    `wrangler ${args.join(" ")} failed\n${Buffer.concat(stderr ?? [])}`.trim(),
  );
}
