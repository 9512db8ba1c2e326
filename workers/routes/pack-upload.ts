import { z } from "zod";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { Item } from "../../schema/api/common.ts";
import { TestResult } from "../../schema/api/pack-tests.ts";
import { needsOnTarget, route } from "../http/route.ts";
import { registerPack } from "../packs/register.ts";
import { readUpload } from "../packs/upload.ts";

const Installed = z.object({
  pack: z.looseObject({}),
  test_result: TestResult.nullable(),
  tests_skipped: z.boolean(),
  warnings: z.array(z.string()),
});

export const packUploadRoutes = [
  route({
    method: "POST",
    path: "/api/v1/packs/upload",
    summary: "Install a pack from an archive in the form field `pack`",
    access: needsOnTarget("packs", "install"),
    accepts: "multipart/form-data",
    status: 201,
    response: Item(Installed),
    async handler(c) {
      const { archive, origin, options } = await readUpload(c.request);
      const loaded = await loadValidPack(readArchive(archive));
      const replace = options.force || options.upgrade;
      const { pack, warnings } = await registerPack(c, { ...loaded, archive, origin, replace });
      const { sealed_config: _, ...shown } = pack;
      return { data: { pack: shown, test_result: null, tests_skipped: true, warnings } };
    },
  }),
];
