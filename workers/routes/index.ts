import type { Route } from "../http/route.ts";
import { authRoutes } from "./auth.ts";
import { healthRoutes } from "./health.ts";
import { registryRoutes } from "./registries.ts";
import { runnerScriptRoutes } from "./runner-script.ts";

// biome-ignore format: one area to a line
export const routes: Route[] = [
  ...healthRoutes,
  ...runnerScriptRoutes,
  ...authRoutes,
  ...registryRoutes,
];
