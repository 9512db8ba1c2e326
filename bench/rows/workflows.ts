import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import type { Execution } from "../../schema/api/executions.ts";
import { alternate, millisecondsFor, ROUNDS, type Row } from "../support/measure.ts";
import { Server } from "../support/server.ts";
import { SANDBOXED_PYTHON, Spawner } from "../support/spawns.ts";

const TASKS = 40;

function timeWorkflow(server: Server, action_ref: string, parameters: object = {}): Promise<number> {
  return millisecondsFor(async () => {
    const { status, result } = await server.call<Execution>("/api/v1/executions/execute?wait=280", {
      action_ref,
      parameters,
    });
    if (status !== "completed") throw new Error(`${action_ref} is ${status}: ${JSON.stringify(result)}`);
  });
}

export const sequence: Row = async () => {
  await using server = await Server.start();
  using bare = new Spawner();
  const files = {
    "pack.yaml": "ref: snake\nversion: 1.0.0\n",
    "actions/hello.yaml": "runner_type: python\nentry_point: hello.py\n",
    "actions/hello.py": "print('hello')\n",
  };
  const upload = new FormData();
  upload.set("pack", await writeArchive(filesFrom(files)));
  upload.set("skip_tests", "true");
  await server.call("/api/v1/packs/upload", upload);
  const tasks = Array.from({ length: TASKS }, (_, index) => ({
    name: `task_${index}`,
    action: "snake.hello",
    next: index + 1 < TASKS ? [{ when: "{{ succeeded() }}", do: `task_${index + 1}` }] : [],
  }));
  await server.define("workflows", "sequence", { version: "1", definition: { tasks } });
  const times = await alternate(
    () => timeWorkflow(server, "bench.sequence"),
    () => bare.millisecondsFor(SANDBOXED_PYTHON, TASKS),
  );
  return [{ work: `${TASKS} Python tasks in sequence`, unit: "ms", ...times, target: { atMost: 1.5 } }];
};

export const loop: Row = async () => {
  await using server = await Server.start();
  const each = {
    with_items: "{{ range(parameters.items) }}",
    concurrency: 16,
    input: { message: "item {{ item }}" },
  };
  await server.define("workflows", "loop", {
    version: "1",
    definition: { tasks: [{ name: "each", action: "core.echo", ...each }] },
  });
  const perItem = (items: number) => async () =>
    (await timeWorkflow(server, "bench.loop", { items })) / items;
  const times = await alternate(perItem(10_000), perItem(1_000), Math.min(ROUNDS, 3));
  return [
    { work: "Time per item, 10,000 items against 1,000", unit: "ms", ...times, target: { atMost: 1.2 } },
  ];
};
