/** What pack jobs call from their runners. */
import * as z from "zod";
import { allPools } from "../../durable-objects/runner-pool/pools.ts";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { satisfies } from "../../engine/registry/versions.ts";
import { Item, RefParams } from "../../schema/api/common.ts";
import {
  JobBriefing,
  Origin,
  PACK_JOB_PATH,
  Registration,
  RegistrationRequest,
  Releases,
  ReleasesRequest,
  Staged,
} from "../../schema/api/pack-jobs.ts";
import { TestResult, TestRun } from "../../schema/api/pack-tests.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { parseJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { packs, runtimes } from "../../schema/tables/catalog.ts";
import { packTests } from "../../schema/tables/history-pack-tests.ts";
import { catalogDb, historyDb } from "../../store/databases.ts";
import { readBundle } from "../../store/packs/bundles.ts";
import { readPack } from "../../store/packs/read.ts";
import { readBody } from "../http/body.ts";
import { anyToken, route } from "../http/route.ts";
import { validate } from "../http/validation.ts";
import { Registries } from "../install/registries.ts";
import { asSponsor } from "../install/sponsor.ts";
import { authorizeInstall, readStaged, stage } from "../install/staging.ts";
import { registerPack } from "../packs/register.ts";

const ARCHIVE = "application/octet-stream";
const access = anyToken("execution");

function requirementOf(text: string) {
  const [ref = "", range] = text.split("@");
  return { ref, range: range || null };
}

export const packJobRoutes = [
  route({
    method: "GET",
    path: `${PACK_JOB_PATH}/briefing`,
    summary: "For pack jobs: what is installed, what runners have, and the registry settings",
    access,
    response: Item(JobBriefing),
    async handler(call) {
      const { env } = await asSponsor(call);
      const db = catalogDb(env);
      const { timeout, verify_checksums, allow_http } = new Registries(env).settings;
      const installed = await db
        .select({ ref: packs.ref, version: packs.version, needs: packs.dependencies })
        .from(packs);
      const workers = await Promise.all((await allPools(env)).map((pool) => pool.workers()));
      return {
        data: {
          installed: installed.map(({ needs, ...pack }) => ({ ...pack, requires: needs.map(requirementOf) })),
          runtimes: await db
            .select({ ref: runtimes.ref, name: runtimes.name, aliases: runtimes.aliases })
            .from(runtimes),
          interpreters: workers
            .flat()
            .flatMap((worker) => (worker.status === "active" ? worker.supported_runtimes : [])),
          timeout_seconds: timeout,
          verify_checksums,
          allow_http,
        },
      };
    },
  }),

  route({
    method: "POST",
    path: `${PACK_JOB_PATH}/releases`,
    summary: "For pack jobs: where the registries say that a pack can be fetched",
    access,
    body: ReleasesRequest,
    response: Item(Releases),
    async handler(call) {
      const { env } = await asSponsor(call);
      const { ref, ranges, registry } = call.body;
      const fits = (version: string) => ranges.every((range) => satisfies(version, range));
      return { data: await new Registries(env).releasesOf(ref, fits, registry) };
    },
  }),

  route({
    method: "POST",
    path: `${PACK_JOB_PATH}/staged`,
    summary: "For pack jobs: stage a bundle",
    access,
    accepts: ARCHIVE,
    query: z.object({ ref: RefParams.shape.ref, origin: z.string().describe("As JSON.") }),
    status: 201,
    response: Item(Staged),
    async handler(call) {
      const c = await asSponsor(call);
      const origin = validate(Origin, parseJson(call.query.origin));
      const archive = new Blob([await readBody(c.request, LIMITS.packPackedBytes)]);
      return { data: { pack_path: await stage(c, call.query.ref, archive, origin) } };
    },
  }),

  route({
    method: "GET",
    path: `${PACK_JOB_PATH}/staged/{handle}`,
    summary: "For pack jobs: fetch a staged bundle",
    access,
    params: z.object({ handle: z.string() }),
    produces: ARCHIVE,
    async handler(call) {
      const { archive } = await readStaged(await asSponsor(call), call.params.handle);
      return new Response(archive, { headers: { "content-type": ARCHIVE } });
    },
  }),

  route({
    method: "GET",
    path: `${PACK_JOB_PATH}/installed/{ref}`,
    summary: "For pack jobs: fetch an installed pack's bundle",
    access,
    params: RefParams,
    produces: ARCHIVE,
    async handler(call) {
      const c = await asSponsor(call);
      const { ref } = call.params;
      authorizeInstall(c, ref);
      const pack = await readPack(c.env, ref);
      if (!pack) throw notFound("Pack", ref);
      const archive = pack.bundle && (await readBundle(c.env, pack.bundle));
      if (!archive) throw new AttuneError("BAD_REQUEST", `Pack '${ref}' has no files, and so no tests`);
      return new Response(archive, { headers: { "content-type": ARCHIVE } });
    },
  }),

  route({
    method: "POST",
    path: `${PACK_JOB_PATH}/test-runs`,
    summary: "For pack jobs: record a run of a pack's tests",
    access,
    body: TestRun,
    status: 201,
    response: Item(TestResult),
    async handler(call) {
      const c = await asSponsor(call);
      authorizeInstall(c, call.body.pack_ref);
      const run = { ...call.body, execution: call.principal.execution };
      const { id } = await historyDb(c.env)
        .insert(packTests)
        .values({ ...run, created: new Date().toISOString() })
        .returning({ id: packTests.id })
        .get();
      return { data: { id, ...run } };
    },
  }),

  route({
    method: "POST",
    path: `${PACK_JOB_PATH}/registrations`,
    summary: "For pack jobs: register a staged bundle",
    access,
    body: RegistrationRequest,
    status: 201,
    response: Item(Registration),
    async handler(call) {
      const c = await asSponsor(call);
      const staged = await readStaged(c, call.body.pack_path);
      const loaded = await loadValidPack(readArchive(staged.archive));
      const { pack, warnings } = await registerPack(c, { ...loaded, ...staged, replace: call.body.replace });
      return { data: { pack_id: pack.id, warnings } };
    },
  }),
];
