import type { Route } from "../http/route.ts";
import { auditRoutes } from "./audit.ts";
import { authRoutes } from "./auth.ts";
import { catalogRoutes } from "./catalog.ts";
import { enforcementRoutes } from "./enforcements.ts";
import { eventRoutes } from "./events.ts";
import { executionRoutes } from "./executions/index.ts";
import { executorPolicyRoutes } from "./executor-policies.ts";
import { healthRoutes } from "./health.ts";
import { identityRoutes } from "./identity/identities.ts";
import { integrationTokenRoutes } from "./identity/integration-tokens.ts";
import { permissionRoutes } from "./identity/permissions.ts";
import { inquiryRoutes } from "./inquiries.ts";
import { liveRoutes } from "./live.ts";
import { logRoutes } from "./logs.ts";
import { metricsRoutes } from "./metrics.ts";
import { notImplementedRoutes } from "./not-implemented.ts";
import { packInstallRoutes } from "./pack-install.ts";
import { packJobRoutes } from "./pack-jobs.ts";
import { packReloadRoutes } from "./pack-reload.ts";
import { packTestRoutes } from "./pack-tests.ts";
import { packUploadRoutes } from "./pack-upload.ts";
import { referenceRoutes } from "./reference.ts";
import { registryRoutes } from "./registries.ts";
import { ruleToolRoutes } from "./rule-tools.ts";
import { runnerRoutes } from "./runner.ts";
import { runnerScriptRoutes } from "./runner-script.ts";
import { webhookReceiverRoutes } from "./webhook-receiver.ts";
import { webhookSettingsRoutes } from "./webhook-settings.ts";
import { workerRoutes } from "./workers.ts";

// biome-ignore format: one area to a line
export const routes: Route[] = [
  ...healthRoutes,
  ...runnerScriptRoutes,
  ...executionRoutes,
  ...inquiryRoutes,
  ...authRoutes,
  ...identityRoutes,
  ...integrationTokenRoutes,
  ...permissionRoutes,
  ...auditRoutes,
  ...catalogRoutes,
  ...executorPolicyRoutes,
  ...notImplementedRoutes,
  ...referenceRoutes(() => routes),
  ...registryRoutes,
  ...packReloadRoutes,
  ...packUploadRoutes,
  ...packInstallRoutes,
  ...packTestRoutes,
  ...packJobRoutes,
  ...runnerRoutes,
  ...workerRoutes,
  ...logRoutes,
  ...liveRoutes,
  ...webhookReceiverRoutes,
  ...webhookSettingsRoutes,
  ...ruleToolRoutes,
  ...eventRoutes,
  ...enforcementRoutes,
  ...metricsRoutes,
];
