import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { fromRoot } from "../../scripts/build/files.ts";

export default function setUp(project: TestProject) {
  execFileSync(process.execPath, [fromRoot("scripts/build.ts")], { cwd: fromRoot(), stdio: "inherit" });
  const tempRoot = realpathSync(mkdtempSync(join(tmpdir(), "attune-test-")));
  // Some tests run a process as another user.
  chmodSync(tempRoot, 0o755);
  project.provide("tempRoot", tempRoot);
  return () => rmSync(tempRoot, { recursive: true, force: true, maxRetries: 5 });
}
