import { buildWorker } from "../../scripts/build/targets.ts";

export const buildFaultWorker = () =>
  buildWorker({
    outfile: "dist/fault-worker/index.js",
    replace: { "durable-objects/actor/faults.ts": "test/faults/injected-faults.ts" },
  });
