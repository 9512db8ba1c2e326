/** Packs' files, fetched by hash and kept unpacked. */
import { createHash } from "node:crypto";
import { constants } from "node:fs";
import { cp, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { readArchive } from "../engine/pack/archive.ts";
import { AttuneError } from "../schema/errors.ts";
import { RUNNER_PATHS } from "../schema/runner-protocol.ts";
import { DirectoryCache } from "./directory-cache.ts";
import { unpackTo } from "./pack-files.ts";
import { backOff, describeReply, isOk, isWorthRetrying, type ServerApi } from "./server-api.ts";
import { folderName } from "./state-directory.ts";

/** About two minutes: enough for a restart of the server. */
const FETCH_TRIES = 30;

export class Bundles {
  readonly cache: DirectoryCache;
  readonly #server: ServerApi;

  constructor(root: string, server: ServerApi) {
    this.cache = new DirectoryCache(root);
    this.#server = server;
  }

  /** The pack's root. */
  async packDirectory(hash: string): Promise<string> {
    if (!/^[0-9a-f]{64}$/.test(hash))
      throw new AttuneError("BAD_REQUEST", `'${hash}' is not a bundle's hash`);
    const directory = await this.cache.obtain(hash, async (directory) => {
      await unpackTo(readArchive(new Blob([await this.#fetch(hash)])), join(directory, "pack"));
    });
    return join(directory, "pack");
  }

  /** A copy of the pack with a `node_modules` beside it, the one place where both `require` and `import` look. */
  async besideModules(packDirectory: string, nodeModules: string): Promise<string> {
    const name = folderName(basename(dirname(packDirectory)), packDirectory, nodeModules);
    const directory = await this.cache.obtain(name, async (directory) => {
      const options = { recursive: true, verbatimSymlinks: true, mode: constants.COPYFILE_FICLONE };
      await cp(packDirectory, join(directory, "pack"), options);
      await symlink(nodeModules, join(directory, "node_modules"));
    });
    return join(directory, "pack");
  }

  async #fetch(hash: string): Promise<Buffer> {
    for (let failures = 0; ; failures++) {
      const reply = await this.#server.call(RUNNER_PATHS.bundle(hash));
      if (isOk(reply) && createHash("sha256").update(reply.body).digest("hex") === hash) return reply.body;
      if (!isWorthRetrying(reply) || failures === FETCH_TRIES) {
        const reason = isOk(reply) ? "their checksum is wrong" : describeReply(reply);
        throw new AttuneError("UNAVAILABLE", `The pack's files could not be fetched: ${reason}`);
      }
      await backOff(failures, 5000);
    }
  }
}
