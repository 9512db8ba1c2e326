import { describe, expect, test } from "vitest";
import { filesFrom } from "../../engine/pack/files.ts";
import { loadPack, loadValidPack } from "../../engine/pack/load.ts";
import { describeProblem } from "../../engine/pack/problems.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import { shippedPackDir } from "../support/packs.ts";

const { pack: core } = await loadValidPack(readDirectory(shippedPackDir("core")));
const INLINE = "entry_point: echo hi\n";
const RULE = "trigger_ref: core.alert\naction_ref: core.noop\n";

async function load(files: Record<string, string | Uint8Array>) {
  const { pack, errors, warnings } = await loadPack(
    filesFrom({ "pack.yaml": "ref: p\nversion: 1.0.0\n", ...files }),
    core,
  );
  return { pack, errors: errors.map(describeProblem), warnings: warnings.map(describeProblem) };
}

async function clean(files: Record<string, string | Uint8Array>) {
  const { pack, errors, warnings } = await load(files);
  expect([...errors, ...warnings]).toEqual([]);
  return pack;
}

describe("spellings", () => {
  test("the manifest's older names read like the newer", async () => {
    const pack = await clean({
      "pack.yaml": `ref: aws.ec2\nname: EC2\nversion: 1.10\nauthor: Ops\nkeywords: cloud\nmetadata: {tier: 1}\nsystem: no
config_schema: {region: {type: string}}\ndependencies: [core, "slack@^2", "jira>=1.0"]\npython: {version: 3.10}\nunknown: 1`,
    });
    expect(pack).toMatchObject({
      label: "EC2",
      version: "1.10",
      tags: ["cloud"],
      system: false,
      meta: { tier: 1, author: "Ops" },
    });
    expect(pack.conf_schema).toEqual({ region: { type: "string" } });
    expect(pack.dependencies).toMatchObject({
      packs: [
        { ref: "core", range: null },
        { ref: "slack", range: "^2" },
        { ref: "jira", range: ">=1.0" },
      ],
      python_version: "3.10",
    });
  });

  test("dependencies may be a mapping, and the config's schema a file", async () => {
    const pack = await clean({
      "pack.yaml":
        "ref: p\nversion: 1\ndependencies: {packs: [a@1], attune_version: '>=0.1', nodejs_version: 20}",
      "config.schema.yaml": "url: {type: string}",
    });
    expect(pack.dependencies).toEqual({
      packs: [{ ref: "a", range: "1" }],
      attune_version: ">=0.1",
      python_version: null,
      nodejs_version: "20",
    });
    expect(pack.conf_schema).toEqual({ url: { type: "string" } });
  });

  test("a ref comes from `ref`, else `name`, else the file's name", async () => {
    const { actions } = await clean({
      "actions/a.yaml": `${INLINE}ref: p.one`,
      "actions/b.yml": `${INLINE}ref: two`,
      "actions/c.yaml": `${INLINE}name: three`,
      "actions/four.yaml": `${INLINE}name: A title`,
      "actions/lib/data.yaml": "[not, a, component",
    });
    expect(actions.map(({ ref }) => ref)).toEqual(["p.one", "p.two", "p.three", "p.four"]);
    expect(actions[0]).toMatchObject({
      runtime_ref: "core.shell",
      parameter_delivery: "stdin",
      parameter_format: "json",
      output_format: "text",
      enabled: true,
    });
  });

  test("every kind of component takes each of its spellings", async () => {
    const pack = await clean({
      "actions/a.yaml":
        "runner_type: Python3\nparam_schema: {type: {type: any}}\nout_schema: {n: {type: array, min_items: 1}}\ntimeout: '30'",
      "actions/a.py": "",
      "actions/b.yaml":
        "runner_type: rb\nentry_point: b.rb\nworker_selector: {gpu: true}\nretry: {count: 2.0, delay: }",
      "b.rb": "",
      "runtimes/ruby.yaml":
        "aliases: [rb]\nexecution_config: {interpreter: {binary: ruby, args: [-W, 0]}, env_vars: {N: 1}}",
      "triggers/t.yaml":
        "parameters_schema: {n: {type: integer}}\npayload_schema: {type: object, properties: {x: {}}}",
      "sensors/s.yaml": "entry_point: s.js\ntrigger_type: t\npoll_interval: 5",
      "sensors/s.js": "",
      "rules/r.yaml": "trigger: {type: t, parameters: {n: 1}}\naction: a\nenabled: off",
      "policies/one.yaml": "action_ref: a\nconcurrency: {limit: 1}",
    });
    expect(pack.actions).toMatchObject([
      {
        runtime_ref: "core.python",
        entrypoint: "a.py",
        timeout_seconds: 30,
        param_schema: { type: { type: "any" } },
      },
      { runtime_ref: "p.ruby", worker_selector: { gpu: "true" }, retry: { count: 2, delay: 0 } },
    ]);
    expect(pack.runtimes[0].execution_config).toMatchObject({
      interpreter: { args: ["-W", "0"] },
      env_vars: { N: "1" },
    });
    expect(pack.sensors).toMatchObject([
      { runtime_ref: "core.nodejs", trigger_refs: ["p.t"], config: { poll_interval: 5 } },
    ]);
    expect(pack.rules).toMatchObject([
      { trigger_ref: "p.t", action_ref: "p.a", trigger_params: { n: 1 }, enabled: false },
    ]);
    expect(pack.policies).toMatchObject([
      { action_ref: "p.a", concurrency: { limit: 1, method: "enqueue" } },
    ]);
  });

  test("a workflow is loaded once, wherever its file lies", async () => {
    const graph = "parameters: {x: {type: string}}\ntasks: [{name: t, action: core.noop}]";
    const { actions, workflows } = await clean({
      "actions/a.yaml": "workflow_file: workflows/a.workflow.yaml",
      "actions/workflows/a.workflow.yaml": graph,
      "actions/b.yaml": "workflow_file: ../workflows/other.yaml",
      "workflows/other.yaml": graph,
      "actions/c.yaml": "workflow_file: c.workflow.yaml",
      "actions/c.workflow.yaml": graph,
      "workflows/d.workflow.yaml": graph,
    });
    expect(workflows.map(({ ref }) => ref)).toEqual(["p.a", "p.b", "p.c", "p.d"]);
    expect(actions.map(({ param_schema }) => param_schema)).toEqual(Array(4).fill({ x: { type: "string" } }));
  });

  test("files saved on Windows load like any other", async () => {
    const { actions } = await clean({
      "actions/a.yaml": Buffer.from(
        "\uFEFFlabel: Grüß\r\nentry_point: |\r\n  echo a\r\n  echo b\r\n",
        "utf16le",
      ),
    });
    expect(actions).toMatchObject([{ label: "Grüß", entrypoint: "echo a\necho b\n" }]);
  });
});

describe("errors", () => {
  test("come all at once, each with its file, line and field", async () => {
    const { pack, errors } = await load({
      "pack.yaml": "ref: p\nenabled: maybe",
      "actions/a.yaml": `${INLINE}timeout: soon\nretry:\n  delay: 1`,
      "rules/r.yaml": `${RULE}action_params:\n  project: {{event.payload.name}}`,
    });
    expect(pack).toBeNull();
    expect(errors).toEqual([
      "actions/a.yaml:2: timeout: must be a number of seconds",
      "actions/a.yaml:3: retry.count: is required",
      "pack.yaml:1: version: is required",
      "pack.yaml:2: enabled: must be true or false",
      'rules/r.yaml:4: a template at the start of a value must be in quotes: "{{ ... }}"',
    ]);
  });

  test.each([
    ["actions/a.yaml", `${INLINE}ref: core.echo`, /:2: ref: must begin with 'p.'/],
    ["actions/a.yaml", "entry_point: ../../x.sh", /:1: entry_point: .* leaves the pack/],
    [
      "actions/a.yaml",
      "runner_type: builtin\nentry_point: job:install",
      /:1: runner_type: only the core pack/,
    ],
    ["actions/a.yaml", "workflow_file: gone.yaml", /:1: workflow_file: 'gone.yaml' is not a file/],
    ["actions/a.yaml", `${INLINE}runtime_version: newest`, /:2: runtime_version: must be a version range/],
    ["actions/a.yaml", "- a list", /:1: must be a mapping/],
    ["actions/a.yaml", `description: ${"x".repeat(600_000)}`, /at most 512 KB/],
    [
      "rules/r.yaml",
      "trigger_ref: core.alert\naction_ref: gone",
      /:2: action_ref: the pack has no action 'p.gone'/,
    ],
    [
      "rules/r.yaml",
      `${RULE}conditions:\n  - {field: a, operator: equals, value: 1}\n  - {field: a, operator: equals, valeu: 1}`,
      /:5: conditions.*valeu/,
    ],
    ["rules/r.yaml", `${RULE}action_params:\n  a: 1\n  b: "{{ 1 + }}"`, /:5: action_params.b: /],
    [
      "rules/r.yaml",
      "trigger_ref: core.crontimer\naction_ref: core.noop\ntrigger_params:\n  expression: never",
      /:4: trigger_params.expression: /,
    ],
    [
      "workflows/w.yaml",
      "tasks:\n  - {name: a, action: core.noop}\n  - name: b\n    action: core.noop\n    next: [{do: c}]",
      /:5: tasks.b.next.*unknown task 'c'/,
    ],
    [
      "workflows/w.yaml",
      "tasks:\n  - name: a\n    action: gone",
      /:3: tasks.a.action: the pack has no action/,
    ],
    ["policies/x.yaml", "pack_ref: core\nconcurrency: {limit: 1}", /:1: pack_ref: .*only for itself/],
    [
      "policies/x.yaml",
      "action_ref: core.echo\nconcurrency: {limit: 1}",
      /:1: action_ref: .*only for itself/,
    ],
    [
      "runtimes/mine.yaml",
      "aliases:\n  - own\n  - bash",
      /:3: aliases.1: 'bash' is taken by the runtime core.shell/,
    ],
    [
      "pack.yaml",
      "ref: p\nversion: 1\nconf_schema: {n: {type: integer}}\nconfig:\n  n: many",
      /:5: config.n: /,
    ],
  ])("%s is refused for case %#", async (file, text, message) => {
    expect((await load({ [file]: text })).errors).toEqual([expect.stringMatching(message)]);
  });

  test("a repeated ref names both files", async () => {
    const { errors } = await load({ "actions/a.yaml": INLINE, "actions/b.yaml": `${INLINE}ref: a` });
    expect(errors).toEqual(["actions/b.yaml:2: ref: 'p.a' is already defined in actions/a.yaml"]);
  });

  test("a broken file is not also reported by all that refer to it", async () => {
    const { errors } = await load({
      "actions/a.yaml": "a: [",
      "rules/r.yaml": "trigger_ref: core.alert\naction_ref: a",
    });
    expect(errors).toEqual([expect.stringContaining("actions/a.yaml:1: invalid YAML")]);
  });
});

test.each([
  [{ "rules/r.yaml": `${RULE}condtions: {var: a}` }, /:3: condtions: .*did you mean 'conditions'/],
  [{ "queues/q.yaml": "a: 1" }, /queues\/ is not supported/],
  [{ "rules/r.yaml": "# all commented out" }, /is empty/],
  [
    { "rules/r.yaml": "trigger_ref: core.alert\naction_ref: slack.post" },
    /:2: action_ref: the action 'slack.post' is not installed/,
  ],
  [
    { "rules/r.yaml": `${RULE}permission_set_refs: [standard, gone]` },
    /:3: .*permission set 'p.gone' is not installed/,
  ],
  [
    { "rules/r.yaml": `${RULE}trigger_params:\n  sevrity: high` },
    /:4: trigger_params.sevrity: filters on a field/,
  ],
  [{ "actions/a.yaml": "entry_point: a.sh" }, /:1: entry_point: there is no file 'a.sh'/],
  [
    { "actions/a.yaml": `${INLINE}runner_type: cobol`, "echo hi": "" },
    /:2: runner_type: no runtime is called 'cobol'/,
  ],
  [
    { "actions/a.yaml": "entry_point: a.sh", "actions/a.sh": "#!/bin/sh\necho $ATTUNE_ACTION_NAME" },
    /^actions\/a.sh:2: .*parameter_delivery: env/,
  ],
  [
    { "actions/a.yaml": `${INLINE}parameter_delivery: env\nparameters: {t: {secret: true}}` },
    /:2: .*cannot carry the secret 't'/,
  ],
  [
    { "permission_sets/s.yaml": "grants:\n  - {resource: queues, actions: [read]}" },
    /:2: grants.0: .*allows nothing/,
  ],
  [
    { "pack.yaml": "ref: p\nversion: 1\nconf_schema: {t: {secret: true}}\nconfig: {t: abc}" },
    /:4: config.t: is a secret/,
  ],
  [{ "pack.yaml": "ref: p\nversion: 1\ntesting:\n  on_failure: panic" }, /:4: testing.on_failure: /],
])("%j loads, with a warning", async (files, message) => {
  expect(await load(files)).toMatchObject({ errors: [], warnings: [expect.stringMatching(message)] });
});
