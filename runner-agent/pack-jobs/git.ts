/** Checks out one revision of a repository, with git in the sandbox. */
import { existsSync } from "node:fs";
import { cp, lstat } from "node:fs/promises";
import { basename, join } from "node:path";
import { splitCredentials, userOf } from "../../engine/registry/credentials.ts";
import { checkGitRef } from "../../engine/registry/source.ts";
import { AttuneError } from "../../schema/errors.ts";
import { type Bench, capture, makeDirectory } from "./bench.ts";

const CREDENTIALS_VARIABLE = "ATTUNE_GIT_CREDENTIALS";
const COMMIT = /^[0-9a-f]{4,64}$/i;

export interface GitSource {
  /** A URL, which may hold credentials, or the git directory of a repository on this disk. */
  from: { url: string; allowHttp: boolean } | { gitDirectory: string };
  ref: string | null;
  timeoutSeconds: number;
}

export async function checkOut(bench: Bench, { from, ref, timeoutSeconds }: GitSource) {
  const revision = checkGitRef(ref ?? "HEAD");
  const directory = makeDirectory(bench);
  const remote =
    "url" in from ? reachRemote(from.url, from.allowHttp) : await copyLocal(bench, from.gitDirectory);
  const settings = ["protocol.allow=never", "core.autocrlf=false", "core.eol=lf", ...remote.settings];

  const git = async (...args: string[]) => {
    const { code, stoppedBy, stdout, stderr } = await capture(bench, {
      argv: ["git", ...settings.flatMap((setting) => ["-c", setting]), ...args],
      cwd: directory,
      mounts: [{ path: directory, writable: true }, ...remote.mounts],
      env: { GIT_TERMINAL_PROMPT: "0" },
      privateFiles: remote.privateFiles,
      fetches: true,
      timeoutSeconds,
    });
    if (stoppedBy) throw new AttuneError("BAD_REQUEST", `git did not finish within ${timeoutSeconds} s`);
    if (code === 127) throw new AttuneError("UNAVAILABLE", "git is not installed on the runner");
    return { ok: code === 0, output: stdout.trim(), complaint: stderr.trim().slice(-1000) };
  };
  const must = async (...args: string[]) => {
    const { ok, output, complaint } = await git(...args);
    if (ok) return output;
    throw new AttuneError("BAD_REQUEST", `git ${args[0]} failed: ${complaint}`);
  };

  await must("init", "--quiet", "--template=");
  const fetch = ["fetch", "--quiet", "--no-tags", "--no-recurse-submodules"];
  let found = "FETCH_HEAD";
  if (!(await git(...fetch, "--depth=1", "--", remote.address, revision)).ok) {
    // A short commit id cannot be asked for, nor a shallow history of a plain file server.
    const isCommit = COMMIT.test(revision);
    const everything = ["refs/heads/*:refs/remotes/origin/*", "refs/tags/*:refs/tags/*"];
    await must(...fetch, "--", remote.address, ...(isCommit ? everything : [revision]));
    if (isCommit) found = revision;
  }
  const commit = await git("rev-parse", "--verify", "--quiet", `${found}^{commit}`);
  if (!commit.ok)
    throw new AttuneError("BAD_REQUEST", `The repository has no branch, tag or commit '${revision}'`);
  await must("checkout", "--quiet", "--detach", commit.output);
  return { directory, commit: commit.output };
}

interface Remote {
  address: string;
  settings: string[];
  mounts: { path: string }[];
  privateFiles?: Record<string, string>;
}

/** A password goes through a helper for that one origin: never in argv, nor to where a redirect leads. */
function reachRemote(url: string, allowHttp: boolean): Remote {
  const protocols = ["https", "ssh", ...(allowHttp ? ["http"] : [])];
  const remote = {
    address: splitCredentials(url).shown,
    settings: protocols.map((protocol) => `protocol.${protocol}.allow=always`),
    mounts: [],
  };
  const user = /^https?:/i.test(url) ? userOf(new URL(url)) : undefined;
  if (!user) return remote;
  if (/\p{Cc}/u.test(user.name + user.password))
    throw new AttuneError("BAD_REQUEST", "The URL's credentials hold a control character");
  const helper = `credential.${new URL(url).origin}.helper=!f() { cat "$${CREDENTIALS_VARIABLE}"; }; f`;
  return {
    ...remote,
    settings: [...remote.settings, "credential.helper=", helper],
    privateFiles: { [CREDENTIALS_VARIABLE]: `username=${user.name}\npassword=${user.password}\n` },
  };
}

/** A copy, which the sandbox's user can read, and in which nothing leads on to other places on the disk. */
async function copyLocal(bench: Bench, gitDirectory: string): Promise<Remote> {
  const copy = makeDirectory(bench);
  const isPlain = async (path: string) => {
    const found = await lstat(path);
    return basename(path) !== "alternates" && (found.isFile() || found.isDirectory());
  };
  for (const part of ["HEAD", "objects", "refs", "packed-refs", "shallow"]) {
    const path = join(gitDirectory, part);
    if (existsSync(path)) await cp(path, join(copy, part), { recursive: true, filter: isPlain });
  }
  bench.workshop.sandbox.handOver(copy);
  return { address: copy, settings: ["protocol.file.allow=always"], mounts: [{ path: copy }] };
}
