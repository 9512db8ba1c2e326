import type { Command } from "commander";
import type { ActionRow } from "../../schema/api/actions.ts";
import type { Me } from "../../schema/api/auth.ts";
import type { Worker } from "../../schema/api/workers.ts";
import { messageOf } from "../../schema/errors.ts";
import type { Cli } from "../context.ts";
import { paintWord } from "../terminal/table.ts";
import { oneLine } from "../terminal/text.ts";
import { handle, withExamples } from "./define.ts";
import { allRunners } from "./runner.ts";

type Finding = [status: "ok" | "warning" | "failed", detail: string];

/** The runtimes that a runner has only if its host does. */
const INSTALLED_RUNTIMES = ["python", "nodejs", "deno"];

const namesOf = (runners: Worker[]) => runners.map(({ name }) => name).join(", ");

function checkSandbox(runners: Worker[]): Finding {
  const bare = runners.filter(({ sandbox }) => sandbox !== "bubblewrap");
  if (bare.length === 0) return ["ok", "every runner uses bubblewrap"];
  return [
    "warning",
    `actions are not isolated on ${namesOf(bare)}. Install bubblewrap there, and allow user namespaces.`,
  ];
}

async function checkRuntimes(cli: Cli, runners: Worker[]): Promise<Finding> {
  const offered = new Set(runners.flatMap((runner) => runner.supported_runtimes.map(({ name }) => name)));
  const { rows: actions } = await cli.api.list<ActionRow>("/actions", { enabled: true }, 5_000);
  const stranded = INSTALLED_RUNTIMES.filter((name) => !offered.has(name)).flatMap((name) => {
    const action = actions.find(({ runtime_ref }) => runtime_ref === `core.${name}`);
    return action ? `no runner has ${name}, which ${action.ref} needs` : [];
  });
  return stranded.length === 0
    ? ["ok", [...offered].join(", ")]
    : ["warning", `${stranded.join("; ")}. Install it, and restart a runner.`];
}

/** Each check needs those before it, so the first failure ends them. */
async function examine(cli: Cli) {
  let runners: Worker[] = [];
  const checks: Record<string, () => Finding | Promise<Finding>> = {
    async server() {
      const { version } = await cli.api.call<{ version: string }>("GET", "/health/detailed");
      return ["ok", `Attune ${version} at ${cli.api.url}`];
    },
    login: async () => ["ok", `as ${(await cli.api.get<Me>("/auth/me")).login}`],
    async runners() {
      runners = (await allRunners(cli)).filter(({ status, cordoned }) => status === "active" && !cordoned);
      if (runners.length > 0) return ["ok", namesOf(runners)];
      return ["failed", "none takes work. See `attune runner list`, or add one with `attune runner token`."];
    },
    sandbox: () => checkSandbox(runners),
    runtimes: () => checkRuntimes(cli, runners),
  };
  const findings = [];
  for (const [check, run] of Object.entries(checks)) {
    const [status, detail] = await Promise.resolve()
      .then(run)
      .catch((error): Finding => ["failed", messageOf(error)]);
    findings.push({ check, status, detail });
    if (status === "failed") break;
  }
  return findings;
}

export function doctorCommand(command: Command): void {
  withExamples(command, "", "--profile prod").action(
    handle(async (cli) => {
      const findings = await examine(cli);
      cli.out.show(findings, () =>
        findings
          .map(
            ({ check, status, detail }) =>
              `${paintWord(status.padEnd(8))} ${check.padEnd(9)} ${oneLine(detail)}`,
          )
          .join("\n"),
      );
      if (findings.some(({ status }) => status === "failed")) process.exitCode = 1;
    }),
  );
}
