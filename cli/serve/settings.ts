import { resolve } from "node:path";
import ipaddr from "ipaddr.js";
import * as z from "zod";
import { parseBlock } from "../../engine/webhook/addresses.ts";
import { AttuneError } from "../../schema/errors.ts";
import { publicUrl } from "./addresses.ts";

function wholeNumber(min: number, max: number) {
  const inRange = (text: string) => /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max;
  return z.string().refine(inRange, `must be a whole number from ${min} to ${max}`).transform(Number);
}

const oneOf = (...choices: string[]) => z.enum(choices, `must be one of ${choices.join(", ")}`);
const Positive = z.string().refine((text) => Number(text) > 0, "must be a number above 0");
const Key = z.string().min(32, "must have at least 32 characters");

/** The Worker and the runner read most of these themselves; checked here, a mistake stops the start. */
const Variables = z.object({
  ATTUNE_HOST: z
    .string()
    .transform((host) => host.replace(/^\[(.*)\]$/, "$1"))
    .refine(
      (host) => ipaddr.isValid(host) || /^[\w.-]+$/.test(host),
      "must be an address or host name, with no port",
    )
    .default("127.0.0.1"),
  ATTUNE_PORT: wholeNumber(0, 65_535).default(8080),
  ATTUNE_DATA_DIR: z.string().default(".attune"),
  ATTUNE_ADMIN_PASSWORD: z
    .string()
    .regex(/^.{8,128}$/s, "must have 8 to 128 characters")
    .optional(),
  ATTUNE_JWT_SECRET: Key.optional(),
  ATTUNE_ENCRYPTION_KEY: Key.optional(),
  ATTUNE_ALLOW_REGISTRATION: oneOf("true", "false").optional(),
  ATTUNE_TRUSTED_PROXIES: z
    .string()
    .refine(
      (list) => list.match(/[^,\s]+/g)?.every(parseBlock),
      "must list addresses or ranges, such as 127.0.0.1,10.0.0.0/8",
    )
    .optional(),
  ATTUNE_PUBLIC_URL: z.url({ protocol: /^https?$/, error: "must be an http or https URL" }).optional(),
  ATTUNE_RUNNER_SLOTS: wholeNumber(0, 1024).default(16),
  ATTUNE_RUNNER_GRACE_SECONDS: wholeNumber(1, 86_400).optional(),
  ATTUNE_HISTORY_DAYS: Positive.optional(),
  ATTUNE_HISTORY_MAX_MB: Positive.optional(),
  ATTUNE_ACCESS_LOG: oneOf("true", "false").optional(),
  ATTUNE_SANDBOX: oneOf("auto", "required", "off").optional(),
  ATTUNE_PYTHON_SYSTEM_PACKAGES: oneOf("true", "false").optional(),
});

export interface Settings {
  host: string;
  /** 0 takes any free one. */
  port: number;
  dataDir: string;
  runnerSlots: number;
  /** Every `ATTUNE_*` variable that is set, for the Worker. */
  variables: Record<string, string>;
}

export function readSettings(environment: NodeJS.ProcessEnv): Settings {
  const variables: Record<string, string> = {};
  for (const [name, value] of Object.entries(environment)) {
    if (name.startsWith("ATTUNE_") && value) variables[name] = value;
  }
  const { data, error } = Variables.safeParse(variables);
  if (error) {
    const faults = error.issues.map(({ path, message }) => `${path.join(".")} ${message}`);
    throw new AttuneError("VALIDATION_ERROR", faults.join("; "));
  }
  if (data.ATTUNE_PORT !== 0) variables.ATTUNE_PUBLIC_URL ??= publicUrl(data.ATTUNE_HOST, data.ATTUNE_PORT);
  return {
    host: data.ATTUNE_HOST,
    port: data.ATTUNE_PORT,
    dataDir: resolve(data.ATTUNE_DATA_DIR),
    runnerSlots: data.ATTUNE_RUNNER_SLOTS,
    variables,
  };
}
