import type { Route } from "../http/route.ts";
import { authRoutes } from "./auth.ts";
import { executionRoutes } from "./executions/index.ts";
import { healthRoutes } from "./health.ts";
import { inquiryRoutes } from "./inquiries.ts";
import { registryRoutes } from "./registries.ts";
import { runnerScriptRoutes } from "./runner-script.ts";

// biome-ignore format: one area to a line
export const routes: Route[] = [
  ...healthRoutes,
  ...runnerScriptRoutes,
  ...executionRoutes,
  ...inquiryRoutes,
  ...authRoutes,
  ...registryRoutes,
];
