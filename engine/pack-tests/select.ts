import { AttuneError } from "../../schema/errors.ts";
import { findRuntime } from "../pack/runtimes.ts";
import type { Suite, TestPlan } from "./plan.ts";

const RUNTIMES: Record<string, string> = {
  script: "shell",
  unittest: "python",
  pytest: "python",
  jest: "nodejs",
};

/** Keeps the suites of one name, type or language; all of them if none is wanted. */
export function selectSuites(plan: TestPlan, wanted: string | undefined): TestPlan {
  if (wanted === undefined) return plan;
  const suites = plan.suites.filter((suite) => isChosen(suite, wanted));
  if (suites.length > 0) return { ...plan, suites };
  const names = plan.suites.map(({ name }) => name).join(", ");
  throw new AttuneError("BAD_REQUEST", `No suite runs on '${wanted}'; the pack has ${names}`);
}

function isChosen({ name, runner_type }: Suite, wanted: string): boolean {
  const runtime = findRuntime(wanted, []);
  if (wanted === name || wanted === runner_type) return true;
  return runtime !== undefined && runtime === findRuntime(RUNTIMES[runner_type] ?? runner_type, []);
}
