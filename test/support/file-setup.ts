import { afterAll, beforeEach, vi } from "vitest";
import { startedProcesses } from "./process.ts";

const SHOWN_CHARACTERS = 6_000;

beforeEach(({ onTestFailed }) => {
  const seen = new Map([...startedProcesses].map((child) => [child, child.output.length]));
  onTestFailed(() => {
    for (const child of startedProcesses) {
      const output = child.output.slice(seen.get(child)).slice(-SHOWN_CHARACTERS);
      if (output) console.error(`--- ${child.label} printed during this test:\n${output}`);
    }
  });
});

afterAll(async () => {
  await Promise.all([...startedProcesses].map((child) => child.kill()));
  startedProcesses.clear();
  // The next file runs in this same process.
  vi.useRealTimers().unstubAllEnvs().unstubAllGlobals().restoreAllMocks();
});
