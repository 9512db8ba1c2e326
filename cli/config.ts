import { existsSync, mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod";
import { decodeText } from "../engine/text.ts";
import { parseYaml, stringifyYaml } from "../engine/yaml.ts";
import { messageOf } from "../schema/errors.ts";
import { UsageError } from "./errors.ts";
import { writePrivateFile } from "./private-file.ts";

export const DEFAULT_API_URL = "http://localhost:8080";
const CONFIG_FORMAT = 1;
/** A change takes milliseconds, so a lock this old was left by a command that died. */
const STALE_LOCK_MS = 10_000;

export const Format = z.enum(["table", "json", "yaml"]);
export type Format = z.infer<typeof Format>;

/** Loose, so that a change keeps what other tools have put in the file. */
const Profile = z.looseObject({
  api_url: z.string().default(DEFAULT_API_URL),
  auth_token: z.string().nullish(),
  refresh_token: z.string().nullish(),
  description: z.string().nullish(),
});
export type Profile = z.infer<typeof Profile>;

const Config = z.looseObject({
  version: z.int().max(CONFIG_FORMAT, "is that of a later release of Attune").default(CONFIG_FORMAT),
  profile: z.string().default("default"),
  format: Format.default("table"),
  profiles: z.record(z.string(), Profile).default(() => ({ default: { api_url: DEFAULT_API_URL } })),
});
export type Config = z.infer<typeof Config>;

export function configPath(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "attune", "config.yaml");
}

export function readConfig(): Config {
  const path = configPath();
  try {
    return Config.parse((existsSync(path) && parseYaml(decodeText(readFileSync(path)))) || {});
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const cause = issue ? `${issue.path.join(".")}: ${issue.message}` : messageOf(error);
    throw new UsageError(`${path} cannot be used: ${cause}\nMend the file, or delete it and log in again.`);
  }
}

/** Reads, changes and writes under a lock, so that two commands at once keep each other's changes. */
export async function updateConfig(change: (config: Config) => void): Promise<void> {
  const lock = `${configPath()}.lock`;
  mkdirSync(dirname(lock), { recursive: true, mode: 0o700 });
  while (!tryLock(lock)) await sleep(20);
  try {
    const config = readConfig();
    change(config);
    writePrivateFile(configPath(), stringifyYaml(config));
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}

function tryLock(lock: string): boolean {
  try {
    mkdirSync(lock);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    const takenAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - takenAt > STALE_LOCK_MS) rmSync(lock, { recursive: true, force: true });
    return false;
  }
}

export function profileNamed({ profiles }: Config, name: string): Profile {
  const profile = Object.hasOwn(profiles, name) ? profiles[name] : undefined;
  if (profile) return profile;
  const known = Object.keys(profiles).join(", ") || "none";
  throw new UsageError(
    `There is no profile '${name}' (there is: ${known}).\nMake it with: attune config add-profile ${name} --api-url URL`,
  );
}

export function checkUrl(url: string): string {
  if (/^https?:\/\//.test(url) && URL.canParse(url)) return url.replace(/(\/api\/v1)?\/*$/, "");
  throw new UsageError(`'${url}' is not a server's address; write it like ${DEFAULT_API_URL}`);
}
