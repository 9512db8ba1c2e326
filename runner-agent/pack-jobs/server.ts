/** The server, as a pack job calls it. */
import type * as z from "zod";
import { Item } from "../../schema/api/common.ts";
import {
  JobBriefing,
  type Origin,
  PACK_JOB_PATH,
  Registration,
  Releases,
  Staged,
} from "../../schema/api/pack-jobs.ts";
import { TestResult, type TestRun } from "../../schema/api/pack-tests.ts";
import { AttuneError } from "../../schema/errors.ts";
import { attempt } from "../files.ts";
import type { PackJobContext } from "../jobs/pack-job.ts";
import { backOff, describeReply, isOk, ServerApi } from "../server-api.ts";

/** Together about half a minute, which sees a server through a restart. */
const RETRIES = { count: 12, longestMs: 5000 };
/** The server may itself be waiting for registries. */
const SILENCE_MS = 600_000;

export class JobServer {
  readonly #api: ServerApi;
  readonly #signal: AbortSignal;

  constructor({ api, signal }: PackJobContext) {
    this.#api = new ServerApi(api);
    this.#signal = signal;
  }

  /** Also the check that whoever asked for this job may install packs. */
  briefing(): Promise<JobBriefing> {
    return this.#json(JobBriefing, "briefing");
  }

  releases(ref: string, ranges: string[], registry?: string): Promise<Releases> {
    return this.#json(Releases, "releases", JSON.stringify({ ref, ranges, registry }));
  }

  async stage(ref: string, archive: Blob, origin: Origin): Promise<string> {
    const query = new URLSearchParams({ ref, origin: JSON.stringify(origin) });
    return (await this.#json(Staged, `staged?${query}`, Buffer.from(await archive.arrayBuffer()))).pack_path;
  }

  async bundle(kind: "staged" | "installed", name: string): Promise<Blob> {
    return new Blob([await this.#call(`${kind}/${encodeURIComponent(name)}`)]);
  }

  record(run: TestRun): Promise<TestResult> {
    return this.#json(TestResult, "test-runs", JSON.stringify(run));
  }

  /** Not repeated: if only the reply was lost, a second try would report a conflict with the first. */
  register(pack_path: string, replace: boolean) {
    return this.#json(Registration, "registrations", JSON.stringify({ pack_path, replace }), 0);
  }

  async #json<Data>(
    data: z.ZodType<Data>,
    path: string,
    body?: string | Buffer,
    retries?: number,
  ): Promise<Data> {
    return Item(data).parse(JSON.parse((await this.#call(path, body, retries)).toString())).data;
  }

  async #call(path: string, body?: string | Buffer, retries = RETRIES.count): Promise<Buffer> {
    for (let failures = 0; ; failures++) {
      this.#signal.throwIfAborted();
      const reply = await this.#api.call(`${PACK_JOB_PATH}/${path}`, { body, silenceMs: SILENCE_MS });
      if (isOk(reply)) return reply.body;
      const refusal = AttuneError.fromBody(attempt(() => JSON.parse(reply.body.toString())));
      if (refusal) throw refusal;
      if (failures >= retries)
        throw new AttuneError("UNAVAILABLE", `The server could not be reached: ${describeReply(reply)}`);
      await backOff(failures, RETRIES.longestMs, this.#signal);
    }
  }
}
