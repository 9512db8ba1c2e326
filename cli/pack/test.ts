/** `attune pack test DIR`: the tests that an install would run, in the same sandbox, with no server. */
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readArchive, writeArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { planTests } from "../../engine/pack-tests/plan.ts";
import { selectSuites } from "../../engine/pack-tests/select.ts";
import { discard } from "../../runner-agent/files.ts";
import { readPackPath } from "../../runner-agent/pack-files.ts";
import { runTests } from "../../runner-agent/pack-jobs/run-tests.ts";
import { loadSettings } from "../../runner-agent/settings.ts";
import { openWorkshop } from "../../runner-agent/workshop.ts";
import type { TestRun } from "../../schema/api/pack-tests.ts";
import { AttuneError } from "../../schema/errors.ts";

export interface LocalTestOptions {
  /** Only the suites with this name, type or language. */
  runtime?: string | undefined;
  /** Gets progress and the tests' own output as they come. */
  onOutput?: ((text: string) => void) | undefined;
  signal?: AbortSignal | undefined;
}

/** Throws if the pack does not load or has no tests. */
export async function testPackPath(path: string, options: LocalTestOptions = {}): Promise<TestRun> {
  const archive = await writeArchive(readPackPath(path));
  const { pack } = await loadValidPack(readArchive(archive));
  const plan = planTests(pack.testing, pack.paths);
  if (!plan)
    throw new AttuneError("BAD_REQUEST", `Pack '${pack.ref}' has no tests: see \`testing\` in pack.yaml`);
  const { runtime, onOutput: log = () => {}, signal = new AbortController().signal } = options;
  const chosen = selectSuites(plan, runtime);

  // A state directory of its own, since a runner on this machine holds the lock on the usual one.
  const home = mkdtempSync(join(tmpdir(), "attune-test-"));
  try {
    const workshop = await openWorkshop(loadSettings({ stateDir: home }));
    try {
      const bench = { workshop, scratch: workshop.sandbox.makeScratchDirectory(), signal, log };
      return await runTests(bench, { pack, archive }, chosen, "manual");
    } finally {
      workshop.close();
    }
  } finally {
    await discard(home);
  }
}

/** 0 passed, 1 failed, 2 could not run. */
export function exitCodeOf({ status, test_suites }: TestRun): 0 | 1 | 2 {
  if (status === "passed") return 0;
  return test_suites.some(({ error, failed }) => error === null && failed > 0) ? 1 : 2;
}
