/** What the text that a user gives as a pack's source stands for. */
import { Ref } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { isRange } from "./versions.ts";

export type Source =
  | { type: "staged"; handle: string }
  | { type: "registry"; ref: string; range: string | null }
  | { type: "git"; url: string }
  | { type: "archive"; url: string }
  /** A directory, an archive or a repository: only the disk can tell. A URL asks for the repository, if any. */
  | { type: "local"; path: string; isUrl: boolean };

export const STAGED_PREFIX = "staged:";

const ARCHIVE = /\.(zip|tar\.gz|tgz)$/i;
const SCHEME = /^([a-z][a-z0-9+.-]*):\/\//i;
const SCP_LIKE = /^\w[\w.-]*@\w[\w.-]*:[^-:]|^\w[\w-]*(\.[\w-]+)+:[^-:]/;
const GIT_SCHEMES = ["https", "http", "ssh"];

const refuse = (message: string) => new AttuneError("BAD_REQUEST", message);

/** With `registries` off, a bare name is a path. */
export function parseSource(given: string, { registries = true } = {}): Source {
  const text = given.trim();
  if (text === "" || text.startsWith("-") || /\p{Cc}/u.test(text))
    throw refuse("A source cannot be empty, start with '-' or hold control characters");
  if (text.startsWith(STAGED_PREFIX)) return { type: "staged", handle: text };
  if (SCHEME.test(text)) return parseUrl(text);
  if (SCP_LIKE.test(text)) return { type: "git", url: text };
  if (/^[\w+.-]+::/.test(text))
    throw refuse("git's remote helpers are not supported: use an https or ssh URL");
  if (!registries || /^[.~]|[/\\]/.test(text) || ARCHIVE.test(text))
    return { type: "local", path: text, isUrl: false };
  return parseReference(text);
}

function parseUrl(text: string): Source {
  const forced = /^git\+/i.test(text);
  const address = forced ? text.slice("git+".length) : text;
  if (!URL.canParse(address))
    throw refuse("The source is not a valid URL; percent-encode any / ? or # in its password");
  const url = new URL(address);
  const scheme = url.protocol.slice(0, -1);
  if (scheme === "file") return { type: "local", path: pathOfFileUrl(url), isUrl: true };
  if (!GIT_SCHEMES.includes(scheme))
    throw refuse(`Packs cannot be fetched over ${scheme}: use https, ssh or file`);
  if (url.hostname.startsWith("-") || url.username.startsWith("-"))
    throw refuse("A host or user name cannot start with '-'");
  const isArchive = !forced && scheme !== "ssh" && ARCHIVE.test(url.pathname);
  return { type: isArchive ? "archive" : "git", url: address };
}

export function pathOfFileUrl(url: URL): string {
  if (url.host !== "") throw refuse(`A file URL takes an absolute path, as in file:///srv/packs; got ${url}`);
  try {
    return decodeURIComponent(url.pathname);
  } catch {
    return url.pathname;
  }
}

function parseReference(text: string): Source {
  const at = text.indexOf("@");
  const [ref, range] = at === -1 ? [text, null] : [text.slice(0, at), text.slice(at + 1)];
  if (!Ref.safeParse(ref).success)
    throw refuse(`'${text}' is not a URL, a path, or a registry reference such as slack@^2`);
  if (range !== null && (range === "" || !isRange(range)))
    throw refuse(`'${range}' is not a version or a range: write ${ref}@2.1.0, ${ref}@^2 or ${ref}@latest`);
  return { type: "registry", ref, range };
}

/** Refuses whatever git could take for an option, a refspec or a revision expression. */
export function checkGitRef(ref: string): string {
  if (/^[-+/]|[\s\p{Cc}~^:?*[\\]|\.\.|@\{|^$/u.test(ref))
    throw refuse(`${JSON.stringify(ref)} is not the name of a branch, tag or commit`);
  return ref;
}
