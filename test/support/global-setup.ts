import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import type { TestProject } from "vitest/node";
import { fromRoot } from "../../scripts/build/files.ts";
import { findTool } from "./needs.ts";

/** pyenv's shim takes half a second to find Python, and each of a hundred runners would ask it. */
function passOverShims(): void {
  const python = findTool("python3");
  if (!python?.includes("/shims/")) return;
  const real = execFileSync(python, ["-c", "import sys; print(sys.executable)"], { encoding: "utf8" }).trim();
  const folders = process.env.PATH.split(delimiter);
  process.env.PATH = folders
    .map((folder) => (folder === dirname(python) ? dirname(real) : folder))
    .join(delimiter);
}

export default function setUp(project: TestProject) {
  execFileSync(process.execPath, [fromRoot("scripts/build.ts")], { cwd: fromRoot(), stdio: "inherit" });
  passOverShims();
  const tempRoot = realpathSync(mkdtempSync(join(tmpdir(), "attune-test-")));
  // Some tests run a process as another user.
  chmodSync(tempRoot, 0o755);
  project.provide("tempRoot", tempRoot);
  return () => rmSync(tempRoot, { recursive: true, force: true, maxRetries: 5 });
}
