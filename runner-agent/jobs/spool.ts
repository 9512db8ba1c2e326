/** Outcomes and logs on disk, until the server has acknowledged them. */
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { JobId, JobOutcome, jobKey, OutputStream } from "../../schema/runner-protocol.ts";
import { attempt } from "../files.ts";

const Spooled = z.object({ version: z.literal(1), job: JobId, outcome: JobOutcome });
type Spooled = z.infer<typeof Spooled>;

export class Spool {
  readonly #directory: string;

  constructor(directory: string) {
    this.#directory = directory;
  }

  /** What an earlier process left. The logs of jobs that died with it are removed. */
  recover(): Spooled[] {
    const names = readdirSync(this.#directory);
    return names.flatMap((name) => {
      const path = join(this.#directory, name);
      if (!names.includes(name.replace(/\.(stdout|stderr)$/, ".json")) || name.endsWith(".new")) rmSync(path);
      if (!name.endsWith(".json")) return [];
      const spooled = attempt(() => Spooled.parse(JSON.parse(readFileSync(path, "utf8"))));
      // It stays: it may be a later version's.
      if (!spooled) log("warn", "A spooled outcome cannot be read", { path });
      return spooled ?? [];
    });
  }

  /** On a full disk the outcome lives on in memory, and only a restart would lose it. */
  save(job: JobId, outcome: JobOutcome): void {
    const path = this.pathOf(job, "json");
    try {
      writeFileSync(`${path}.new`, JSON.stringify({ version: 1, job, outcome } satisfies Spooled), {
        mode: 0o600,
      });
      renameSync(`${path}.new`, path);
    } catch (error) {
      attempt(() => rmSync(`${path}.new`));
      log("warn", "An outcome could not be written to disk", { job: jobKey(job), reason: messageOf(error) });
    }
  }

  remove(job: JobId): void {
    for (const kind of ["json", ...OutputStream.options] as const)
      attempt(() => rmSync(this.pathOf(job, kind)));
  }

  pathOf(job: JobId, kind: "json" | OutputStream): string {
    return join(this.#directory, `${jobKey(job)}.${kind}`);
  }
}
