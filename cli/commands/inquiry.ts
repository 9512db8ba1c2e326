import type { Command } from "commander";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import type { Inquiry, InquiryRow } from "../../schema/api/inquiries.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { Json } from "../../schema/json.ts";
import { DOCUMENT_FORMS, readDocument } from "../input.ts";
import { typedParameters } from "../parameters.ts";
import { askField, confirm, needTerminal } from "../terminal/prompts.ts";
import { note } from "../terminal/text.ts";
import {
  handle,
  type Paging,
  printList,
  recordCommand,
  repeated,
  subcommand,
  wholeNumber,
  withExamples,
  withPaging,
} from "./define.ts";

async function askAnswer({ id, status, prompt, response_schema }: Inquiry): Promise<Json> {
  if (status !== "pending")
    throw new AttuneError("BAD_REQUEST", `Inquiry ${id} is no longer pending: it is ${status}`);
  needTerminal("give the answer with --response or --param");
  note(prompt);
  const answers: [string, Json][] = [];
  for (const [name, field] of normalizeSchema(response_schema).fields) {
    const value = await askField(name, field);
    if (value !== undefined) answers.push([name, value]);
  }
  if (answers.length === 0) await confirm("Let it go on?", false);
  return Object.fromEntries(answers);
}

export function inquiryCommands(group: Command): void {
  withExamples(group, "list --status pending", "respond 42");
  withPaging(subcommand(group, "list", "List inquiries, newest first", "--status pending"))
    .option("--status <status>", "pending, responded, timeout or canceled")
    .option("--execution <id>", "raised by this execution", wholeNumber)
    .action(
      handle((cli, options: Paging & { status?: string; execution?: number }) =>
        printList<InquiryRow>(
          cli,
          "/inquiries",
          { status: options.status, execution: options.execution },
          options,
          {
            id: (inquiry) => inquiry.id,
            status: (inquiry) => inquiry.status,
            created: (inquiry) => inquiry.created,
            expires: (inquiry) => inquiry.timeout_at,
            prompt: (inquiry) => inquiry.prompt,
          },
        ),
      ),
    );

  recordCommand(group, "show", "Show an inquiry").action(
    handle(async (cli, id: number) => cli.out.item(await cli.api.get<Inquiry>(`/inquiries/${id}`))),
  );

  recordCommand(group, "respond", "Answer it; with no flags, field by field", "42 --param approved=true")
    .option("--response <document>", `the whole answer (${DOCUMENT_FORMS})`)
    .option("--param <name=value>", "one field of it, typed by the schema; repeat for more", repeated)
    .action(
      handle(async (cli, id: number, options: { response?: string; param?: string[] }) => {
        const inquiry = await cli.api.get<Inquiry>(`/inquiries/${id}`);
        const typed =
          options.param && typedParameters(options.param, normalizeSchema(inquiry.response_schema));
        const response =
          options.response === undefined
            ? (typed ?? (await askAnswer(inquiry)))
            : await readDocument("--response", options.response);
        cli.out.say(
          await cli.api.post<Inquiry>(`/inquiries/${id}/respond`, { response }),
          `Answered inquiry ${id}`,
        );
      }),
    );
}
