/** Deploys to Cloudflare. Every step first looks at what is there, so it is safe to run again after any failure. */
import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { Command } from "commander";
import * as z from "zod";
import { writePrivateFile } from "../cli/private-file.ts";
import { randomSecret } from "../cli/serve/keys.ts";
import { readSettings } from "../cli/serve/settings.ts";
import { readWranglerConfig, type WranglerConfig } from "../cli/serve/wrangler-config.ts";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { wrangler } from "./wrangler.ts";

/** With the random bytes that a new one gets. */
const SECRETS = { ATTUNE_JWT_SECRET: 32, ATTUNE_ENCRYPTION_KEY: 32, ATTUNE_ADMIN_PASSWORD: 12 };

async function namesFrom(args: string[]): Promise<string[]> {
  const listed = JSON.parse(await wrangler(args, { capture: true }));
  return z
    .array(z.object({ name: z.string() }))
    .parse(listed)
    .map(({ name }) => name);
}

async function createStorage({ d1_databases, r2_buckets }: WranglerConfig): Promise<void> {
  const databases = await namesFrom(["d1", "list", "--json"]);
  for (const { database_name: name } of d1_databases) {
    if (!databases.includes(name)) await create(["d1", "create", name]);
  }
  const buckets = (await wrangler(["r2", "bucket", "list"], { capture: true })).split(/\s+/);
  for (const { bucket_name: name } of r2_buckets) {
    if (!buckets.includes(name)) await create(["r2", "bucket", "create", name]);
  }
}

/** Hides wrangler's advice to edit `wrangler.toml`: resources are found by name. */
async function create(args: string[]): Promise<void> {
  await wrangler(args, { capture: true });
  console.log(`Created ${args.at(-1)}`);
}

/**
 * Sets only those that are missing: a new encryption key would make every stored secret unreadable.
 * Cloudflare never shows a secret again, so the ones made here are saved before they are sent.
 */
async function setMissingSecrets(given: Record<string, string>, savedAt: string): Promise<void> {
  const present = await namesFrom(["secret", "list", "--format", "json"]);
  const missing = Object.entries(SECRETS).filter(([name]) => !present.includes(name));
  if (missing.length === 0) return;

  const saved: Record<string, string> = existsSync(savedAt) ? JSON.parse(readFileSync(savedAt, "utf8")) : {};
  const generated = missing.filter(([name]) => !given[name]);
  for (const [name, bytes] of generated) saved[name] ??= randomSecret(bytes);
  if (generated.length > 0) writePrivateFile(savedAt, `${JSON.stringify(saved, null, 2)}\n`);

  const values = Object.fromEntries(missing.map(([name]) => [name, given[name] ?? saved[name]]));
  await wrangler(["secret", "bulk"], { input: JSON.stringify(values) });
  if (generated.length === 0) return;
  console.log(`\n${savedAt} holds ${generated.map(([name]) => name).join(", ")}.`);
  console.log("Move it to your password manager: Cloudflare will not show them again.");
}

async function deploy({ dryRun = false }): Promise<void> {
  if (dryRun) {
    await wrangler(["deploy", "--dry-run"]);
    return;
  }
  const { variables, dataDir } = readSettings(process.env);
  const config = readWranglerConfig();
  await createStorage(config);
  // The Worker would do this on its first request, but an actor's alarm may come before one.
  for (const { database_name: name } of config.d1_databases) {
    await wrangler(["d1", "migrations", "apply", name, "--remote"], { input: "" });
  }
  await wrangler(["deploy"]);
  // Last, since secrets belong to a Worker that exists. Until it has them it refuses to serve.
  await setMissingSecrets(variables, resolve(dataDir, "cloudflare-secrets.json"));
  if (!config.vars.ATTUNE_PUBLIC_URL) {
    console.log(
      "For links in approval requests, set ATTUNE_PUBLIC_URL under [vars] in wrangler.toml and deploy again.",
    );
  }
}

try {
  await new Command("npm run deploy --")
    .description("Deploy Attune to Cloudflare; see docs/cloudflare.md")
    .option("--dry-run", "build and check the upload, with no account")
    .action(deploy)
    .parseAsync();
} catch (error) {
  if (!(error instanceof AttuneError)) throw error;
  console.error(
    `${messageOf(error)}\nMend that and run npm run deploy again; it carries on where it stopped.`,
  );
  process.exitCode = 1;
}
