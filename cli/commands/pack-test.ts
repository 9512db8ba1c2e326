import type { Command } from "commander";
import type { TestResultRow, TestRun } from "../../schema/api/pack-tests.ts";
import { at } from "../client.ts";
import { asUsage } from "../errors.ts";
import { paintWord } from "../terminal/table.ts";
import { printable } from "../terminal/text.ts";
import { handle, type Paging, printList, subcommand, withPaging } from "./define.ts";
import { holdsPack, runPackJob } from "./pack-install.ts";

/** A bare name is an installed pack's, unless a pack lies here under that name. */
const isLocal = (target: string) => /^\.|[/\\]|\.(zip|tgz|tar\.gz)$/.test(target) || holdsPack(target);

const indented = (text: string | null) =>
  text?.trim() ? [printable(text.trimEnd()).replace(/^/gm, "      ")] : [];

function describeRun(run: TestRun, isDetailed: boolean): string {
  const lines = run.test_suites.flatMap((suite) => [
    printable(`${suite.name} (${suite.runner_type}): ${suite.passed} of ${suite.total} passed`),
    ...indented(suite.error),
    ...suite.test_cases
      .filter(({ status }) => isDetailed || status === "failed" || status === "error")
      .flatMap((test) => [
        `  ${paintWord(test.status.padEnd(7))} ${printable(test.name)}`,
        ...indented(test.error_message),
        ...(isDetailed ? [...indented(test.stdout), ...indented(test.stderr)] : []),
      ]),
  ]);
  const counts = `${run.passed} passed, ${run.failed} failed, ${run.skipped} skipped in ${(run.duration_ms / 1000).toFixed(1)} s`;
  return [
    ...lines,
    `${printable(`${run.pack_ref} ${run.pack_version}`)} ${paintWord(run.status)}: ${counts}`,
  ].join("\n");
}

export function testCommands(group: Command): void {
  subcommand(
    group,
    "test [directory-or-ref]",
    "Run a pack's tests; exits 1 if they fail, 2 if they cannot run",
    "./my-pack",
    "core --detailed",
  )
    .option("--detailed", "list every test, with its output")
    .option("--runtime <name>", "only suites of this name, type or language")
    .action(
      handle(
        async (
          cli,
          given: string | undefined,
          { detailed = false, runtime }: { detailed?: boolean; runtime?: string },
        ) => {
          const { out } = cli;
          const target = given ?? ".";
          const { exitCodeOf, testPackPath } = await import("../pack/test.ts");
          const onOutput = cli.options.verbose
            ? (text: string) => void process.stderr.write(printable(text))
            : undefined;
          const run = await asUsage(() =>
            isLocal(target)
              ? testPackPath(target, { runtime, onOutput })
              : runPackJob<TestRun>(cli, at`/packs/${target}/test`, { runtime }),
          );
          out.show(run, () => describeRun(run, detailed));
          process.exitCode = exitCodeOf(run);
        },
      ),
    );

  withPaging(subcommand(group, "test-history <ref>", "List an installed pack's test runs", "core")).action(
    handle((cli, ref: string, paging: Paging) =>
      printList<TestResultRow>(cli, at`/packs/${ref}/tests`, {}, paging, {
        id: (run) => run.id,
        when: (run) => run.execution_time,
        version: (run) => run.pack_version,
        reason: (run) => run.trigger_reason,
        status: (run) => run.status,
        passed: (run) => `${run.passed}/${run.total_tests}`,
      }),
    ),
  );
}
