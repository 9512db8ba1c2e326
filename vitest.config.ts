import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** These install the package from the npm registry and drive wrangler, which takes minutes. */
const RELEASE_TESTS = "test/release/**/*.test.ts";

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === "release" ? RELEASE_TESTS : "test/**/*.test.ts"],
    exclude: mode === "release" ? [] : [RELEASE_TESTS, "test/fixtures/**"],
    globalSetup: "test/support/global-setup.ts",
    setupFiles: "test/support/file-setup.ts",
    // A new process for each file would add a tenth to the run.
    isolate: false,
    // Twice the cores, so that tests which wait for a server or a timer leave none idle.
    maxWorkers: Math.min(2 * availableParallelism(), 8),
    // These end a test that hangs. None is a measure of speed, and a crowded machine must not reach them.
    testTimeout: mode === "release" ? 600_000 : 300_000,
    hookTimeout: 120_000,
  },
}));
