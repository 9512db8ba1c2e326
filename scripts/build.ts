import { buildCommand, buildConsole, buildEmbeddedBlobs, buildRunner, buildWorker } from "./build/targets.ts";

try {
  await Promise.all([buildCommand(), buildEmbeddedBlobs(), buildRunner(), buildConsole()]);
  // Last, since it embeds the runner and the console.
  await buildWorker();
} catch (error) {
  // esbuild has already printed its own errors, with their source lines.
  if (!(error instanceof Error && "errors" in error)) throw error;
  process.exitCode = 1;
}
