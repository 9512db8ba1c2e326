import { listRoutes } from "./list.ts";
import { queueRoutes } from "./queues.ts";
import { runRoutes } from "./run.ts";
import { statisticsRoutes } from "./statistics.ts";
import { workflowRoutes } from "./workflow.ts";

export const executionRoutes = [
  ...runRoutes,
  ...listRoutes,
  ...statisticsRoutes,
  ...queueRoutes,
  ...workflowRoutes,
];
