/** Turns the `testing` block of pack.yaml, in any of its forms, into one list of suites. */
import * as z from "zod";
import { invalid } from "../../schema/errors.ts";

const DEFAULT_TIMEOUT_SECONDS = 300;

export type Framework = "script" | "unittest" | "pytest" | "jest";

const FRAMEWORKS = {
  script: "script",
  shell: "script",
  bash: "script",
  unittest: "unittest",
  python_unittest: "unittest",
  python: "unittest",
  pytest: "pytest",
  jest: "jest",
  node: "jest",
  nodejs: "jest",
} as const;

const isFrameworkName = (name: string): name is keyof typeof FRAMEWORKS => Object.hasOwn(FRAMEWORKS, name);

const FrameworkName = z
  .string()
  .refine(isFrameworkName, "must be script, unittest, pytest or jest")
  .transform((name) => FRAMEWORKS[name]);

const ResultFormat = z.preprocess(
  (name) => (name === "junit" || name === "junit_xml" ? "junit-xml" : name),
  z.enum(["simple", "json", "junit-xml", "tap"]),
);
export type ResultFormat = z.infer<typeof ResultFormat>;

const OUTSIDE = "must lie inside the pack";
const isInside = (path: string) => !/^[/\\]|(^|[/\\])\.\.($|[/\\])/.test(path);
const tidy = (path: string) =>
  path
    .split(/[/\\]/)
    .filter((part) => part !== "" && part !== ".")
    .join("/") || ".";

const Path = z.string().refine(isInside, OUTSIDE).transform(tidy);

/** Keeps a final slash, which marks a folder that must be there for the tests to write into. */
const ResultPath = z.string().refine(isInside, OUTSIDE);

const Timeout = z.coerce.number().positive().max(3600).nullish();
const Results = { result_format: ResultFormat.nullish(), result_path: ResultPath.nullish() };
const CommandLine = z.string().trim().min(1);

const Runner = z.object({
  ...Results,
  type: FrameworkName.nullish(),
  entry_point: Path.nullish(),
  timeout: Timeout,
  requirements: z.union([Path, z.array(z.string())]).nullish(),
  config: Path.nullish(),
});

const OlderSuite = z.object({
  ...Results,
  name: z.string(),
  runner: FrameworkName,
  working_dir: Path.nullish(),
  test_files: z.array(Path).nullish(),
  timeout_seconds: Timeout,
});

/** Published packs put these under `discovery`, or beside it. */
const Commands = {
  tests: z
    .array(
      z.object({
        ...Results,
        name: z.string(),
        runner: z.string().nullish(),
        command: CommandLine,
        timeout: Timeout,
      }),
    )
    .nullish(),
  command: CommandLine.nullish(),
  timeout: Timeout,
};

const Testing = z.object({
  ...Results,
  ...Commands,
  enabled: z.boolean().default(true),
  min_pass_rate: z.number().min(0).max(1).default(1),
  on_failure: z.enum(["block", "warn", "ignore"]).default("block"),
  discovery: z
    .object({
      ...Commands,
      method: z.enum(["directory", "manifest", "executable"]).nullish(),
      path: Path.nullish(),
    })
    .nullish(),
  runners: z.record(z.string(), Runner).nullish(),
  test_suites: z.array(OlderSuite).nullish(),
});
type Testing = z.infer<typeof Testing>;

export interface Suite {
  name: string;
  /** What it says that it runs on: a framework, or whatever a command's `runner` names. */
  runner_type: string;
  /** `targets` are files or folders, from the pack's root. */
  run: { framework: Framework; targets: string[]; config: string | null } | { command: string };
  working_dir: string;
  timeout_seconds: number;
  /** Python packages that only the tests need: a file in the pack, or a list. */
  requirements: string | string[] | null;
  result_format: ResultFormat;
  result_path: string | null;
}

export interface TestPlan {
  min_pass_rate: number;
  on_failure: Testing["on_failure"];
  suites: Suite[];
}

/** Null if the pack has no tests. A faulty block is a `VALIDATION_ERROR` with fields under `testing.`. */
export function planTests(block: unknown, paths: string[]): TestPlan | null {
  if (block === null || block === undefined) return null;
  if (z.object({ enabled: z.literal(false) }).safeParse(block).success) return null;
  const parsed = Testing.safeParse(block);
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => [
      ["testing", ...path].join("."),
      [message],
    ]);
    throw invalid(Object.fromEntries(faults));
  }
  const { min_pass_rate, on_failure } = parsed.data;
  const suites = suitesOf(parsed.data, paths);
  return suites.length > 0 ? { min_pass_rate, on_failure, suites } : null;
}

type Options = { [Field in keyof Suite]?: Suite[Field] | null | undefined };

function suitesOf(testing: Testing, paths: string[]): Suite[] {
  const { discovery } = testing;
  const tests = discovery?.tests ?? testing.tests;
  const command = discovery?.command ?? testing.command;
  const suite = (name: string, run: Suite["run"], own: Options = {}): Suite => ({
    name,
    run,
    runner_type: own.runner_type ?? ("framework" in run ? run.framework : "script"),
    working_dir: own.working_dir ?? ".",
    timeout_seconds: own.timeout_seconds ?? discovery?.timeout ?? testing.timeout ?? DEFAULT_TIMEOUT_SECONDS,
    requirements: own.requirements ?? null,
    result_format: own.result_format ?? testing.result_format ?? "simple",
    result_path: own.result_path ?? testing.result_path ?? null,
  });

  const method = discovery?.method ?? (tests ? "manifest" : command ? "executable" : "directory");
  if (method === "manifest") {
    if (!tests) throw invalid({ "testing.discovery.tests": ["is required by the method manifest"] });
    return tests.map((test) =>
      suite(
        test.name,
        { command: test.command },
        { ...test, runner_type: test.runner, timeout_seconds: test.timeout },
      ),
    );
  }
  if (method === "executable") {
    if (!command) throw invalid({ "testing.discovery.command": ["is required by the method executable"] });
    return [suite("tests", { command })];
  }

  const folder = discovery?.path ?? "tests";
  const running = (framework: Framework, targets: string[], config: string | null = null) => {
    const scriptsIn = (target: string) =>
      paths.some((path) => isUnder(path, target)) ? discover(target, paths).script : target;
    return { framework, targets: framework === "script" ? targets.flatMap(scriptsIn) : targets, config };
  };
  const runners = Object.entries(testing.runners ?? {}).map(([name, runner]) => {
    const framework = runner.type ?? guessFramework(name, runner.entry_point);
    const run = running(framework, [runner.entry_point ?? folder], runner.config);
    return suite(name, run, { ...runner, timeout_seconds: runner.timeout });
  });
  const older = (testing.test_suites ?? []).map(({ runner, test_files, ...own }) => {
    const targets = (test_files?.length ? test_files : ["."]).map((file) =>
      locate(file, [own.working_dir ?? ".", ".", folder], paths),
    );
    return suite(own.name, running(runner, targets), own);
  });
  if (runners.length + older.length > 0) return [...runners, ...older];
  const found = discover(folder, paths);
  return (["script", "pytest", "jest"] as const)
    .filter((framework) => found[framework].length > 0)
    .map((framework) => suite(framework, running(framework, found[framework])));
}

const isUnder = (path: string, folder: string) => folder === "." || path.startsWith(`${folder}/`);

/** The first of these folders that has the file. */
function locate(file: string, folders: string[], paths: string[]): string {
  const candidates = folders.map((folder) => tidy(`${folder}/${file}`));
  return candidates.find((target) => paths.some((path) => path === target || isUnder(path, target))) ?? file;
}

function guessFramework(name: string, entryPoint: string | null | undefined): Framework {
  if (isFrameworkName(name)) return FRAMEWORKS[name];
  if (entryPoint?.endsWith(".py")) return "unittest";
  return /\.[cm]?js$/.test(entryPoint ?? "") ? "jest" : "script";
}

/** A `run_tests.sh` is taken to run whatever lies beside it. pytest also runs unittest's cases. */
function discover(folder: string, paths: string[]) {
  const inside = paths.filter((path) => isUnder(path, folder)).toSorted();
  const named = (pattern: RegExp) =>
    inside.filter((path) => pattern.test(path.slice(path.lastIndexOf("/") + 1)));
  const drivers = named(/^run[_-]tests\.sh$/);
  if (drivers.length > 0) return { script: drivers, pytest: [], jest: [] };
  return {
    script: named(/^test.*\.sh$|[._-]test\.sh$/),
    pytest: named(/^test.*\.py$|_test\.py$/),
    jest: named(/\.(test|spec)\.[cm]?js$/),
  };
}
