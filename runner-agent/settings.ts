/** What the runner's owner decides. Flags beat the environment, which beats the config file. */
import { readFileSync } from "node:fs";
import { homedir, hostname } from "node:os";
import { dirname, join, resolve } from "node:path";
import * as z from "zod";
import { decodeText } from "../engine/text.ts";
import { parseYaml } from "../engine/yaml.ts";
import { AttuneError, messageOf } from "../schema/errors.ts";

const NOBODY = { uid: 65534, gid: 65534 };
const DEFAULT_LIMITS = { memory_mb: 2048, processes: 512, file_size_mb: 4096, tmp_mb: 1024 };

const Count = z.int().min(1);
const Texts = z.record(z.string(), z.coerce.string());
const Limits = z.strictObject({
  memory_mb: Count.exactOptional(),
  processes: Count.exactOptional(),
  file_size_mb: Count.exactOptional(),
  tmp_mb: Count.exactOptional(),
});

/** Strict throughout: a mistyped `network: false` must not pass for a grant. Paths start at `base`. */
function settingsSchema(base: string) {
  const Path = z
    .string()
    .min(1)
    .transform((path) => resolve(base, path.replace(/^~(?=\/|$)/, homedir())));
  const Mount = z.union([
    Path.transform((path) => ({ path })),
    z.strictObject({ path: Path, writable: z.boolean().default(false) }),
  ]);
  const Grant = z.strictObject({
    mounts: z.array(Mount).default([]),
    env: Texts.default({}),
    network: z.boolean().default(true),
    sandbox: z.boolean().default(true),
    limits: Limits.default({}),
  });
  return z.strictObject({
    url: z.url({ protocol: /^https?$/, error: "must be an http:// or https:// address" }).optional(),
    token_file: Path.optional(),
    name: z.string().min(1).max(255).default(hostname),
    labels: Texts.default({}),
    slots: z.coerce.number().int().min(1).max(10_000).default(16),
    state_dir: Path.default(() =>
      join(process.env.XDG_STATE_HOME || join(homedir(), ".local/state"), "attune/runner"),
    ),
    sandbox: z.enum(["auto", "required", "off"]).default("auto"),
    user: z.strictObject({ uid: Count, gid: Count }).default(NOBODY),
    limits: Limits.transform((given) => ({ ...DEFAULT_LIMITS, ...given })).default(DEFAULT_LIMITS),
    hide: z.array(Path).default([]),
    python: z.string().min(1).default("python3"),
    python_system_packages: z.union([z.boolean(), z.stringbool()]).default(false),
    interpreters: z.partialRecord(z.enum(["python", "nodejs", "deno"]), z.array(Path)).default({}),
    source_roots: z.array(Path).default([]),
    packs: z
      .record(z.string(), Grant)
      .default({})
      .transform((grants) => new Map(Object.entries(grants))),
  });
}

export type Settings = z.infer<ReturnType<typeof settingsSchema>>;

/** The flags of `attune runner start`, as commander names them. */
export interface RunnerFlags {
  url?: string | undefined;
  tokenFile?: string | undefined;
  name?: string | undefined;
  /** Each is `key=value`. */
  label?: string[] | undefined;
  slots?: string | number | undefined;
  config?: string | undefined;
  stateDir?: string | undefined;
}

export function loadSettings(flags: RunnerFlags = {}): Settings {
  const { env } = process;
  const configFile = absolute(flags.config || env.ATTUNE_RUNNER_CONFIG);
  const overrides = {
    url: flags.url ?? env.ATTUNE_API_URL,
    token_file: absolute(flags.tokenFile),
    name: flags.name,
    slots: flags.slots ?? env.ATTUNE_RUNNER_SLOTS,
    state_dir: absolute(flags.stateDir),
    sandbox: env.ATTUNE_SANDBOX,
    python: env.ATTUNE_PYTHON,
    python_system_packages: env.ATTUNE_PYTHON_SYSTEM_PACKAGES,
  };
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined && value !== "");
  const schema = settingsSchema(configFile ? dirname(configFile) : process.cwd());
  const parsed = schema.safeParse({
    ...(configFile && readConfig(configFile)),
    ...Object.fromEntries(given),
  });
  if (!parsed.success) {
    const problems = parsed.error.issues.map(({ path, message }) =>
      [path.join("."), message].filter(Boolean),
    );
    throw badSettings(`Invalid runner settings. ${problems.map((problem) => problem.join(": ")).join("; ")}`);
  }
  const settings = parsed.data;
  const ownFiles = [settings.state_dir, settings.token_file, configFile, absolute(env.ATTUNE_DATA_DIR)];
  return {
    ...settings,
    labels: { ...settings.labels, ...Object.fromEntries((flags.label ?? []).map(parseLabel)) },
    hide: [...settings.hide, ...ownFiles.filter((path) => path !== undefined)],
  };
}

/** Where the server is, and what lets this runner in. */
export function loadCredentials({ url, token_file }: Settings): { url: string; token: string } {
  if (!url) throw badSettings("Give the server's address with --url");
  const token = (token_file ? readText(token_file) : (process.env.ATTUNE_RUNNER_TOKEN ?? "")).trim();
  if (!/^[\x21-\x7e]+$/.test(token)) {
    const problem = token_file ? `${token_file} does not hold a token` : "Give a token with --token-file";
    throw badSettings(`${problem}; \`attune runner token\` makes one`);
  }
  return { url: url.replace(/\/+(api\/v1\/*)?$/, ""), token };
}

function readConfig(path: string): object {
  const config = readText(path, parseYaml) ?? {};
  if (typeof config === "object" && !Array.isArray(config)) return config;
  throw badSettings(`${path} must hold a YAML mapping of settings`);
}

function readText(path: string): string;
function readText<T>(path: string, parse: (text: string) => T): T;
function readText(path: string, parse = (text: string): unknown => text): unknown {
  try {
    return parse(decodeText(readFileSync(path)));
  } catch (error) {
    throw badSettings(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

function parseLabel(text: string): [string, string] {
  const at = text.indexOf("=");
  if (at < 1) throw badSettings(`A label is written key=value, and '${text}' is not`);
  return [text.slice(0, at), text.slice(at + 1)];
}

const absolute = (path: string | undefined) => (path ? resolve(path) : undefined);
const badSettings = (message: string) => new AttuneError("BAD_REQUEST", message);
