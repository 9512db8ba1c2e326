/** What a sandbox gets of `/etc`. It is a copy, because one mount is much quicker to set up than twenty. */
import { cpSync, lstatSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { attempt, isFile } from "../files.ts";
import type { User } from "./command.ts";

const SANDBOX_USER = "attune";
export const SANDBOX_HOME = "/tmp/work";

/** These change while a host runs, so they are copied again when they do. */
const CHANGING_FILES = ["resolv.conf", "hosts", "ld.so.cache", "localtime", "ssl/certs/ca-certificates.crt"];

const FILES = [
  ...["host.conf", "gai.conf", "services", "protocols", "os-release", "debian_version"],
  ...["timezone", "locale.alias", "mime.types", "ssl/openssl.cnf", "ssl/cert.pem", "pki/tls/openssl.cnf"],
];

const DIRECTORIES = [
  ...["alternatives", "ssl/certs", "pki/tls/certs", "pki/ca-trust/extracted", "ca-certificates/extracted"],
  ...["crypto-policies/back-ends"],
];

export class SystemFiles {
  readonly directory: string;
  readonly #versions = new Map<string, string>();

  constructor(directory: string, user: User) {
    this.directory = directory;
    mkdirSync(join(directory, "ssl"), { recursive: true });
    for (const name of DIRECTORIES) {
      attempt(() =>
        cpSync(join("/etc", name), join(directory, name), { recursive: true, verbatimSymlinks: true }),
      );
    }
    for (const name of FILES) this.#copy(name);
    this.refresh();
    const write = (name: string, text: string) => writeFileSync(join(directory, name), `${text}\n`);
    write("passwd", `${SANDBOX_USER}:x:${user.uid}:${user.gid}::${SANDBOX_HOME}:/bin/sh`);
    write("group", `${SANDBOX_USER}:x:${user.gid}:`);
    // The host's own names services whose sockets a sandbox does not have.
    write("nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns");
  }

  refresh(): void {
    for (const name of CHANGING_FILES) {
      const stat = attempt(() => statSync(join("/etc", name)));
      const version = `${stat?.ino}:${stat?.mtimeMs}`;
      if (version !== this.#versions.get(name) && this.#copy(name)) this.#versions.set(name, version);
    }
  }

  /** The copy is mounted read-only, so a mount under `/etc` needs its place made beforehand. */
  makeRoomFor(path: string): void {
    if (!path.startsWith("/etc/")) return;
    const place = join(this.directory, path.slice("/etc/".length));
    if (lstatSync(place, { throwIfNoEntry: false })) return;
    mkdirSync(isFile(path) ? dirname(place) : place, { recursive: true });
    if (isFile(path)) writeFileSync(place, "");
  }

  #copy(name: string): boolean | undefined {
    const target = join(this.directory, name);
    return attempt(() => {
      const content = readFileSync(join("/etc", name));
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(`${target}.new`, content);
      renameSync(`${target}.new`, target);
      return true;
    });
  }
}
