/** Encloses a command in namespaces of its own. */
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readlinkSync } from "node:fs";
import { release } from "node:os";
import { dirname, join } from "node:path";
import { AttuneError } from "../../schema/errors.ts";
import { attempt, discard, findExecutables, isFile, isWithin } from "../files.ts";
import type { Enclosure, Mount, Plan, User } from "./command.ts";
import { copyFetchFiles, fetchMounts } from "./fetch-settings.ts";
import { launcher } from "./launcher.ts";
import { giveTree } from "./ownership.ts";
import { childrenOfGroup, sendSignal } from "./processes.ts";
import { SANDBOX_HOME, SystemFiles } from "./system-files.ts";

const SYSTEM_DIRECTORIES = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/nix/store"];
const SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin";
const REFRESH_ETC_MS = 10_000;

export const isSystemPath = (path: string) =>
  SYSTEM_DIRECTORIES.some((directory) => isWithin(path, directory));

export const pathWith = (...directories: string[]) =>
  [...directories.filter((directory) => !SYSTEM_PATH.split(":").includes(directory)), SYSTEM_PATH].join(":");

export const privatePathOf = (variable: string) => `/tmp/.${variable.toLowerCase()}`;

export class Bubblewrap {
  readonly #binary = systemTool("bwrap");
  readonly #hasTmpfsSize = attempt(() =>
    execFileSync(this.#binary, ["--help"], { stdio: "pipe" }).includes("--size"),
  );
  /** Before Linux 5.14 a user namespace has no process count of its own. */
  readonly #countsHost = release().localeCompare("5.14", "en", { numeric: true }) < 0;
  readonly #system = SYSTEM_DIRECTORIES.filter((path) => existsSync(path)).flatMap((path) => {
    const target = attempt(() => readlinkSync(path));
    return target ? ["--symlink", target, path] : ["--ro-bind", path, path];
  });
  readonly #scratch: string;
  readonly #hidden: { path: string; isFile: boolean }[];
  readonly #etc: SystemFiles;
  readonly #dropRoot: string[];
  #etcRefreshedAt = performance.now();

  constructor(scratch: string, hidden: string[], user: User | null) {
    this.#scratch = scratch;
    this.#hidden = hidden.map((path) => ({ path, isFile: isFile(path) }));
    this.#dropRoot = user ? dropRoot(user) : [];
    const own = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
    this.#etc = new SystemFiles(join(scratch, "etc"), user ?? own);
  }

  enclose(plan: Plan): Enclosure {
    const mounts = [...plan.mounts, ...(plan.fetches ? fetchMounts() : [])];
    this.refreshEtc();
    for (const { path } of mounts) this.#etc.makeRoomFor(path);
    const fetchRoot = plan.fetches ? this.#copyFetchFiles(plan.user) : undefined;
    const files = Object.entries(plan.privateFiles ?? {}).map(([variable, text], index) => {
      return { variable, text, fd: String(3 + index), path: privatePathOf(variable) };
    });
    const { binds, seals } = this.#mountArguments(mounts);
    const size = this.#hasTmpfsSize ? ["--size", String(plan.limits.tmp_mb * 2 ** 20)] : [];
    const cwd = plan.cwd ?? SANDBOX_HOME;
    const paths = Object.fromEntries(files.map(({ variable, path }) => [variable, path]));
    const env = { HOME: SANDBOX_HOME, TMPDIR: "/tmp", ...plan.env, ...paths };
    const launch = launcher({ ...plan, env }, this.#countsHost);
    const argv = [
      this.#binary,
      ...["--unshare-pid", "--unshare-ipc", "--die-with-parent", "--new-session", "--cap-drop", "ALL"],
      ...(plan.user ? ["--cap-add", "CAP_SETUID", "--cap-add", "CAP_SETGID"] : ["--unshare-user"]),
      ...(plan.network ? [] : ["--unshare-net"]),
      ...this.#system,
      ...["--ro-bind", fetchRoot ? join(fetchRoot, "etc") : this.#etc.directory, "/etc"],
      ...["--proc", "/proc", "--dev", "/dev"],
      ...["/tmp", "/dev/shm"].flatMap((path) => [...size, "--perms", "1777", "--tmpfs", path]),
      ...(fetchRoot ? ["--bind", join(fetchRoot, "home")] : ["--perms", "0777", "--dir"]),
      SANDBOX_HOME,
      ...files.flatMap(({ fd, path }) => ["--perms", "0444", "--file", fd, path]),
      ...binds,
      ...(plan.emptyDirectories ?? []).flatMap((path) => ["--dir", path]),
      // Under a root runner the command does not own these, and so cannot write there anyway.
      ...(plan.user ? [] : [...seals, "/dev", "/"].flatMap((path) => ["--remount-ro", path])),
      // Root, without its capabilities, may be unable to enter a directory that the command's user owns.
      ...(plan.user ? ["--chdir", "/", "--", ...this.#dropRoot, `--wd=${cwd}`] : ["--chdir", cwd, "--"]),
      ...launch.argv,
    ];

    return {
      argv,
      cwd: "/",
      env: launch.env,
      user: null,
      inputs: files.map(({ text }) => text),
      signal: signalSandbox,
      dispose: () => fetchRoot && discard(fetchRoot),
    };
  }

  refreshEtc(): void {
    if (performance.now() - this.#etcRefreshedAt < REFRESH_ETC_MS) return;
    this.#etcRefreshedAt = performance.now();
    this.#etc.refresh();
  }

  /** Outer paths come first, so that a hidden path covers the mount it lies in but not the mounts inside it. */
  #mountArguments(requested: Mount[]): { binds: string[]; seals: string[] } {
    const visible = [...SYSTEM_DIRECTORIES, ...requested.map(({ path }) => path)];
    const covers = this.#hidden.filter(
      ({ path }) => !visible.includes(path) && visible.some((mount) => isWithin(path, mount)),
    );
    const steps = [
      ...covers.map(({ path, isFile }) => ({
        path,
        args: isFile ? ["--ro-bind", "/dev/null"] : ["--tmpfs"],
      })),
      ...requested.map(({ path, writable }) => ({ path, args: [writable ? "--bind" : "--ro-bind", path] })),
    ].sort((a, b) => a.path.length - b.path.length);
    // Left to itself, bubblewrap makes a mount's parents so that only root can enter them.
    const binds = steps.flatMap(({ path, args }) => ["--dir", dirname(path), ...args, path]);
    return { binds, seals: covers.filter(({ isFile }) => !isFile).map(({ path }) => path) };
  }

  #copyFetchFiles(user: User | null): string {
    const root = mkdtempSync(join(this.#scratch, "fetch-"));
    const to = { home: join(root, "home"), etc: join(root, "etc") };
    cpSync(this.#etc.directory, to.etc, { recursive: true, verbatimSymlinks: true });
    copyFetchFiles(to);
    giveTree(root, user);
    return root;
  }
}

/**
 * Root mounts first, since only it can reach an interpreter or a state directory under `/root`. The user
 * namespace comes after the change of user, which gives each run a process count of its own.
 */
function dropRoot({ uid, gid }: User): string[] {
  const identity = [`--reuid=${uid}`, `--regid=${gid}`, "--clear-groups", "--inh-caps=-all"];
  return [systemTool("setpriv"), ...identity, systemTool("unshare"), "--map-current-user"];
}

/**
 * bubblewrap forwards no signals. It runs in the group of `leader`, and its child is the sandbox's init, which leads
 * the command's own group.
 */
function signalSandbox(leader: number, signal: "SIGTERM" | "SIGKILL"): void {
  const children = childrenOfGroup(leader);
  if (signal === "SIGKILL") sendSignal(-leader, signal);
  for (const child of children) sendSignal(signal === "SIGKILL" ? child : -child, signal);
}

export function systemTool(name: string): string {
  const [path] = findExecutables(name, name === "bwrap" ? undefined : SYSTEM_PATH);
  if (!path) throw new AttuneError("UNAVAILABLE", `${name} is not installed`);
  return path;
}
