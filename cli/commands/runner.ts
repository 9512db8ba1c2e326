import type { Command } from "commander";
import { addStartOptions } from "../../runner-agent/flags.ts";
import type { RunnerFlags } from "../../runner-agent/settings.ts";
import type { Success } from "../../schema/api/common.ts";
import type { NewWorkerToken, Worker } from "../../schema/api/workers.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import type { Cli } from "../context.ts";
import { asUsage } from "../errors.ts";
import { confirm } from "../terminal/prompts.ts";
import { note } from "../terminal/text.ts";
import { handle, type Paging, printList, subcommand, withExamples, withPaging } from "./define.ts";

export const allRunners = async (cli: Cli) => (await cli.api.list<Worker>("/workers", {}, Infinity)).rows;

async function pathOfRunner(cli: Cli, nameOrId: string): Promise<string> {
  const matching = (await allRunners(cli)).filter(
    ({ id, name }) => name === nameOrId || String(id) === nameOrId,
  );
  const [runner, another] = matching;
  if (!runner) throw notFound("Runner", nameOrId);
  if (!another) return `/workers/${runner.id}`;
  throw new AttuneError(
    "CONFLICT",
    `Several runners are called '${nameOrId}'; give an id: ${matching.map(({ id }) => id).join(", ")}`,
  );
}

export function runnerCommands(group: Command): void {
  withExamples(group, "list", "token build-1");
  const example = "--url https://attune.example.com --token-file token.txt --label zone=eu";
  addStartOptions(
    subcommand(group, "start", "Run the server's actions and sensors on this host", example),
  ).action(
    handle(async (_cli, flags: RunnerFlags) => {
      await asUsage(async () => (await import("../../runner-agent/start.ts")).startRunner(flags));
      process.exit(0);
    }),
  );

  subcommand(
    group,
    "token [name]",
    "Make the token that a runner joins with",
    "build-1 > token.txt",
    "gpu-1 --pool gpu",
  )
    .option("--name <name>", "the same as the argument")
    .option("--pool <pool>", "the pool that it may join (default)")
    .action(
      handle(async (cli, name: string | undefined, options: { name?: string; pool?: string }) => {
        const made = await cli.api.post<NewWorkerToken>("/workers/tokens", {
          name: name ?? options.name ?? "runner",
          pool: options.pool,
        });
        cli.out.say(made, made.token);
        note(
          `Save it on the host, where it is not shown again, and run:\n  attune runner start --url ${cli.api.url} --token-file FILE`,
        );
      }),
    );

  withPaging(subcommand(group, "list", "List runners", "", "--pool gpu"))
    .option("--pool <pool>", "only this pool's")
    .action(
      handle((cli, options: Paging & { pool?: string }) =>
        printList<Worker>(cli, "/workers", { pool: options.pool }, options, {
          name: (runner) => runner.name,
          id: (runner) => runner.id,
          pool: (runner) => runner.pool,
          status: ({ status, cordoned }) => (cordoned && status === "active" ? "cordoned" : status),
          load: ({ load }) => `${load.running}/${load.slots}`,
          sandbox: (runner) => runner.sandbox,
          labels: (runner) => Object.entries(runner.labels).map((label) => label.join("=")),
        }),
      ),
    );

  const switches = {
    cordon: "Have a runner finish its work and take no more",
    uncordon: "Let it take work again",
  };
  for (const [verb, description] of Object.entries(switches)) {
    subcommand(group, `${verb} <runner>`, description, "build-1").action(
      handle(async (cli, name: string) =>
        cli.out.say(
          await cli.api.post<Worker>(`${await pathOfRunner(cli, name)}/${verb}`),
          `Runner ${name} is ${verb}ed`,
        ),
      ),
    );
  }

  subcommand(group, "remove <runner>", "Remove a runner, and revoke its token", "build-1")
    .option("-y, --yes", "do not ask first")
    .action(
      handle(async (cli, name: string, { yes }: { yes?: boolean }) => {
        const path = await pathOfRunner(cli, name);
        await confirm(`Remove runner ${name} and revoke its token?`, yes);
        cli.out.say(await cli.api.call<Success>("DELETE", path), `Removed runner ${name}`);
      }),
    );
}
