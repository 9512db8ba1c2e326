/** Runs a pack's tests in the sandbox. Each suite gets a writable copy of the pack, and no token. */
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { readArchive } from "../../engine/pack/archive.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import type { Suite, TestPlan } from "../../engine/pack-tests/plan.ts";
import type { Tally } from "../../engine/pack-tests/tally.ts";
import { judgeProcess, runResult, suiteResult } from "../../engine/pack-tests/verdict.ts";
import { decodeText, encodingOf } from "../../engine/text.ts";
import type { TestRun, TestSuite } from "../../schema/api/pack-tests.ts";
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { attempt, discard, isFile, isWithin } from "../files.ts";
import { unpackTo } from "../pack-files.ts";
import { type Bench, capture, makeDirectory } from "./bench.ts";
import { commandsOf } from "./test-commands.ts";
import { missingFramework, Toolchain } from "./toolchain.ts";

interface Subject {
  pack: LoadedPack;
  archive: Blob;
}

export async function runTests(
  bench: Bench,
  subject: Subject,
  plan: TestPlan,
  trigger_reason: TestRun["trigger_reason"],
): Promise<TestRun> {
  const { ref: pack_ref, version: pack_version } = subject.pack;
  const execution_time = new Date().toISOString();
  const suites: TestSuite[] = [];
  for (const suite of plan.suites) {
    bench.log(`Testing ${pack_ref}: ${suite.name}\n`);
    const startedAt = performance.now();
    const outcome = await runSuite(bench, subject, suite).catch((error) => {
      if (error instanceof AttuneError) return error.message;
      throw error;
    });
    const result = suiteResult(suite, outcome, performance.now() - startedAt);
    bench.log(
      `${suite.name}: ${result.error ?? `${result.passed} passed, ${result.failed} failed, ${result.skipped} skipped`}\n`,
    );
    suites.push(result);
  }
  return runResult({ pack_ref, pack_version, execution_time, trigger_reason }, suites, plan.min_pass_rate);
}

async function runSuite(bench: Bench, { pack, archive }: Subject, suite: Suite): Promise<Tally[]> {
  const area = realpathSync(makeDirectory(bench));
  const root = join(area, "pack");
  await unpackTo(readArchive(archive), root);
  checkFiles(suite, root);
  const toolchain = await toolchainFor(bench, pack, suite, root);
  const resultFolder = suite.result_path?.replace(/[^/]*$/, "") ?? "";
  attempt(() => mkdirSync(join(root, resultFolder), { recursive: true }));
  bench.workshop.sandbox.handOver(area);

  const tallies: Tally[] = [];
  const deadline = performance.now() + suite.timeout_seconds * 1000;
  for (const { name, argv, format, resultPath } of commandsOf(suite, root, area)) {
    const before = resultFiles(resultPath, area);
    const command = {
      argv,
      cwd: join(root, suite.working_dir),
      mounts: [{ path: area, writable: true }, ...toolchain.mounts],
      env: { ...toolchain.env, ATTUNE_PACK_REF: pack.ref, NO_COLOR: "1" },
      packRef: pack.ref,
      timeoutSeconds: (deadline - performance.now()) / 1000,
    };
    const { code, stoppedBy, stdout, stderr } = await capture(bench, command, { logged: true });
    const written = [...resultFiles(resultPath, area)].filter(([path, stamp]) => before.get(path) !== stamp);
    const reports = written.map(([path]) => readReport(path));
    const exitCode = stoppedBy ? null : code;
    tallies.push(judgeProcess({ name, exitCode, stdout, stderr, format, reports }, suite.timeout_seconds));
    if (stoppedBy) break;
  }
  await discard(area);
  return tallies;
}

function checkFiles({ run, working_dir, requirements }: Suite, root: string): void {
  const named = "command" in run ? [] : [...run.targets, run.config];
  if ("targets" in run && run.targets.length === 0)
    throw new AttuneError("BAD_REQUEST", "It has no script to run: give it an entry_point");
  for (const path of [working_dir, ...named, requirements]) {
    if (typeof path === "string" && !existsSync(join(root, path)))
      throw new AttuneError("BAD_REQUEST", `'${path}' is not in the pack`);
  }
}

/** A script or command does not say what it needs, so it gets the pack's languages, and any framework that it names. */
async function toolchainFor(bench: Bench, pack: LoadedPack, suite: Suite, root: string): Promise<Toolchain> {
  const { run, requirements } = suite;
  const toolchain = new Toolchain(bench, pack, root);
  const extra = typeof requirements === "string" ? [`-r ${requirements}`] : (requirements ?? []);
  if ("command" in run || run.framework === "script") {
    const scripts =
      "command" in run ? [run.command] : run.targets.map((path) => readFileSync(join(root, path), "latin1"));
    const mentions = (word: RegExp) => scripts.some((text) => word.test(text));
    const has = (name: RegExp) => pack.paths.some((path) => name.test(path));
    if (toolchain.versionsOf("python").length > 0 && has(/\.py$|^requirements\.txt$/))
      await toolchain.addPython(extra, mentions(/\bpytest\b/));
    if (toolchain.versionsOf("nodejs").length > 0 && has(/\.[cm]?js$|^package\.json$/))
      await toolchain.addNode(mentions(/\bjest\b/));
  } else if (run.framework === "jest") {
    if (!(await toolchain.addNode(true))) throw missingFramework("Jest", "package.json");
  } else if (!(await toolchain.addPython(extra, run.framework === "pytest")) && run.framework === "pytest") {
    throw missingFramework("pytest", "requirements");
  }
  return toolchain;
}

/** With a stamp of each, so that a result which came with the pack, or from an earlier script, is not counted. */
function resultFiles(path: string | null, area: string): Map<string, string> {
  const real = path === null ? undefined : attempt(() => realpathSync(path));
  // The tests may have left a link to something that only the runner can read.
  if (real === undefined || !isWithin(real, area)) return new Map();
  const paths = isFile(real)
    ? [real]
    : (attempt(() => readdirSync(real)) ?? []).map((name) => join(real, name));
  const files = paths
    .map((file) => [file, lstatSync(file)] as const)
    .filter(([, found]) => found.isFile() && found.size <= LIMITS.outputBytes);
  return new Map(files.map(([file, { ctimeMs, size }]) => [file, `${ctimeMs} ${size}`]));
}

/** Only names and messages can be other than ASCII, so a legacy code page is no reason to lose the counts. */
function readReport(path: string): string {
  const bytes = readFileSync(path);
  const declared = /^<\?xml[^>]* encoding=["']([\w-]+)/.exec(bytes.toString("latin1", 0, 200))?.[1];
  return (
    attempt(() => decodeText(bytes)) ??
    attempt(() => declared && new TextDecoder(declared).decode(bytes)) ??
    new TextDecoder(encodingOf(bytes)).decode(bytes)
  );
}
