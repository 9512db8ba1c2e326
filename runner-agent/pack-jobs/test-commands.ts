/** The processes that make up a suite. */
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import type { ResultFormat, Suite } from "../../engine/pack-tests/plan.ts";
import { findExecutables, isFile } from "../files.ts";
import { pathWith } from "../sandbox/bubblewrap.ts";

const SHELL = findExecutables("bash", pathWith())[0] ?? "sh";
const INTERPRETERS: Record<string, string> = {
  ".py": "python3",
  ".js": "node",
  ".mjs": "node",
  ".cjs": "node",
};
const JEST_CONFIGS = [
  "package.json",
  ...["js", "cjs", "mjs", "ts", "json"].map((type) => `jest.config.${type}`),
];

export interface TestCommand {
  name: string;
  argv: string[];
  format: ResultFormat;
  /** A file or folder in which it may leave its results. */
  resultPath: string | null;
}

/** pytest and Jest are asked for reports of our choosing, which name every case, whatever format the pack states. */
export function commandsOf(suite: Suite, root: string, reportFolder: string): TestCommand[] {
  const { name, run, result_format: format } = suite;
  const resultPath = suite.result_path === null ? null : join(root, suite.result_path);
  if ("command" in run) return [{ name, argv: [SHELL, "-c", run.command], format, resultPath }];

  const targets = run.targets.map((target) => join(root, target));
  const config = run.config === null ? null : join(root, run.config);
  const report = join(reportFolder, "report");
  switch (run.framework) {
    case "script":
      return run.targets.map((target) => ({
        name: target,
        argv: scriptCommand(join(root, target)),
        format,
        resultPath,
      }));
    case "unittest":
      return run.targets.map((target) => ({
        name: target,
        argv: unittestCommand(root, target),
        format: "simple",
        resultPath: null,
      }));
    case "pytest": {
      const options = ["-v", `--junit-xml=${report}`, "-o", "junit_logging=all", `--rootdir=${root}`];
      const argv = ["pytest", ...options, ...(config ? ["-c", config] : []), ...targets];
      return [{ name, argv, format: "junit-xml", resultPath: report }];
    }
    case "jest": {
      const options = [
        "--ci",
        "--verbose",
        "--runInBand",
        "--watchman=false",
        "--json",
        `--outputFile=${report}`,
      ];
      const argv = ["jest", ...options, ...jestSelection(root, targets, config)];
      return [{ name, argv, format: "json", resultPath: report }];
    }
  }
}

function scriptCommand(file: string): string[] {
  const interpreter = INTERPRETERS[extname(file)];
  if (interpreter) return [interpreter, file];
  return readFileSync(file).subarray(0, 2).toString() === "#!" ? [file] : [SHELL, file];
}

function unittestCommand(root: string, target: string): string[] {
  const path = join(root, target);
  const [folder, pattern] = isFile(path) ? [dirname(path), basename(path)] : [path, "test*.py"];
  const top = existsSync(join(folder, "__init__.py")) ? root : folder;
  return ["python3", "-m", "unittest", "discover", "-v", "-s", folder, "-t", top, "-p", pattern];
}

/** A file that is named runs even if Jest would not take it for a test. */
function jestSelection(root: string, targets: string[], config: string | null): string[] {
  if (config) return [`--config=${config}`, ...targets.map(asPattern)];
  if (JEST_CONFIGS.some((name) => existsSync(join(root, name)))) return targets.map(asPattern);
  const files = targets.every(isFile) ? { testRegex: targets.map(asPattern) } : {};
  return [`--config=${JSON.stringify({ rootDir: root, ...files })}`, ...targets.map(asPattern)];
}

const asPattern = (path: string) => path.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
