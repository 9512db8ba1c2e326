/** `attune pack init`: a small pack that lints, passes its own test and installs as it is. */
import { mkdir, readdir } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { filesFrom } from "../../engine/pack/files.ts";
import { CORE_PACK } from "../../engine/pack/model.ts";
import { findRuntime } from "../../engine/pack/runtimes.ts";
import { stringifyYaml } from "../../engine/yaml.ts";
import { unpackTo } from "../../runner-agent/pack-files.ts";
import { AttuneError, invalid, messageOf } from "../../schema/errors.ts";
import { STARTERS, type Starter } from "./starters.ts";

export interface InitOptions {
  /** By default the directory's name. */
  ref?: string | undefined;
  /** `shell`, the default, `python` or `nodejs`, by any of their names. */
  runtime?: string | undefined;
  label?: string | undefined;
  description?: string | undefined;
  author?: string | undefined;
}

export interface NewPack {
  ref: string;
  directory: string;
  files: string[];
}

/** Creates the directory if need be. It overwrites nothing, but leaves a README that is already there. */
export async function initPack(path: string, options: InitOptions = {}): Promise<NewPack> {
  const directory = resolve(path);
  const ref =
    options.ref ??
    basename(directory)
      .toLowerCase()
      .replace(/[^a-z0-9_.-]+/g, "_");
  if (!/^[A-Za-z0-9][\w.-]{0,199}$/.test(ref) || ref === CORE_PACK) {
    throw invalid({
      ref: [`'${ref}' cannot name a pack: use letters, digits, '.', '_' and '-', and not 'core'`],
    });
  }
  const starter = STARTERS.get(findRuntime(options.runtime ?? "shell", []) ?? "");
  if (!starter) throw invalid({ runtime: ["must be shell, python or nodejs"] });

  const present = await listOrCreate(directory);
  const files = filesFrom(contentsOf(ref, starter, options)).filter(
    ({ path }) => path !== "README.md" || !present.includes(path),
  );
  const paths = files.map((file) => file.path);
  const taken = present.find((name) => paths.some((file) => file.split("/")[0] === name));
  if (taken)
    throw new AttuneError("CONFLICT", `'${join(directory, taken)}' already exists; choose a new directory`);
  await unpackTo(files, directory);
  return { ref, directory, files: paths };
}

async function listOrCreate(directory: string): Promise<string[]> {
  try {
    await mkdir(directory, { recursive: true });
    return await readdir(directory);
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Cannot use '${directory}' as a directory: ${messageOf(error)}`);
  }
}

function contentsOf(
  ref: string,
  starter: Starter,
  { label = ref, description, author }: InitOptions,
): Record<string, string> {
  const manifest = {
    ref,
    label,
    description: description ?? `Actions and rules for ${label}.`,
    version: "0.1.0",
    author,
  };
  return {
    ...starter.files,
    "pack.yaml": stringifyYaml({
      ...manifest,
      runtime_deps: [starter.runner_type],
      testing: starter.testing,
    }),
    "actions/greet.yaml": `description: Greets someone.
runner_type: ${starter.runner_type}
entry_point: ${starter.entry_point}
${starter.settings}
parameters:
  name: { type: string, default: world, description: Whom to greet }
`,
    "triggers/visit.yaml": `description: Someone has arrived. Give it a webhook, or emit its events through the API.
output:
  name: { type: string }
`,
    "rules/greet_visitor.yaml": `description: Greets each visitor who gives a name.
trigger_ref: visit
conditions:
  expression: event.payload.name != null
action_ref: greet
action_params:
  name: "{{ event.payload.name }}"
`,
    "README.md": `# ${label}

\`\`\`sh
attune pack lint .
attune pack test .
attune pack install . --force
attune run ${ref}.greet --param name=Ada
attune trigger webhook enable ${ref}.visit
\`\`\`

The last command gives a URL. Posting \`{"name": "Ada"}\` to it fires the rule \`${ref}.greet_visitor\`.
`,
  };
}
