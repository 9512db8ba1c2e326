/** The runner's git, SSH, proxy, pip and npm settings, which only commands that download code get. */
import { cpSync, existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { attempt } from "../files.ts";
import type { Mount } from "./command.ts";

const VARIABLES = [
  /^(https?|all|no)_proxy$/i,
  /^(PIP_|GIT_(SSH|SSL|CONFIG|ASKPASS|PROXY))/,
  // Not every `npm_config_`: `npm start` sets many that describe the checkout.
  /^npm_config_(registry|(https?_)?proxy|noproxy|ca|cafile|strict_ssl|offline|userconfig|nodedir|_auth|[/@].*)$/i,
  /^(SSH_AUTH_SOCK|SSL_CERT_(FILE|DIR)|NODE_EXTRA_CA_CERTS|(REQUESTS|CURL)_CA_BUNDLE)$/,
];

const IN_HOME = [
  ".gitconfig",
  ".config/git",
  ".git-credentials",
  ".ssh",
  ".netrc",
  ".npmrc",
  ".pip",
  ".config/pip",
];
const IN_ETC = ["gitconfig", "pip.conf", "npmrc", "ssh/ssh_known_hosts"];

export function fetchVariables(): Record<string, string> {
  const entries = Object.entries(process.env).flatMap(([name, value]) =>
    value && VARIABLES.some((pattern) => pattern.test(name)) ? [[name, value]] : [],
  );
  return Object.fromEntries(entries);
}

/** The certificates, sockets and wheel folders that those variables name. */
export function fetchMounts(): Mount[] {
  const paths = Object.values(fetchVariables()).filter((value) => value.startsWith("/") && existsSync(value));
  return paths.map((path) => ({ path }));
}

/** Copies, since the originals may be readable only by the runner's own user. */
export function copyFetchFiles(to: { home: string; etc?: string }): void {
  copyAll(IN_HOME, homedir(), to.home);
  if (to.etc) copyAll(IN_ETC, "/etc", to.etc);
}

function copyAll(names: string[], from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const name of names.filter((name) => existsSync(join(from, name)))) {
    mkdirSync(dirname(join(to, name)), { recursive: true });
    attempt(() => cpSync(join(from, name), join(to, name), { recursive: true, dereference: true }));
  }
}
