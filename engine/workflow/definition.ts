import { type FieldErrors, invalid } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { didYouMean } from "../expression/suggest.ts";
import type { Template } from "../expression/template.ts";
import { literalSecretNames } from "../parameters/stored-secrets.ts";
import { type Edge, Graph } from "./graph.ts";
import { read, TaskSource, WorkflowSource } from "./source.ts";
import { type Assignment, assignmentsIn, type Task, TaskCompiler } from "./task.ts";

/** With the limit on tasks, this bounds the work of a step. */
const MAX_EDGES = 5_000;

export interface Workflow {
  /** By name, in the order written, the inner tasks of parallel ones included. */
  tasks: Map<string, Task>;
  edges: Edge[];
  graph: Graph;
  vars: Assignment[];
  /** The name of every variable that is declared or published. */
  variables: string[];
  output: Template;
  cancelsRunning: boolean;
  /** What whoever saves it must be allowed to run, to read and to hand on. For `keys`, see `referencedKeys`. */
  actions: string[];
  keys: string[];
  permissionSets: string[];
}

interface Placed {
  source: TaskSource;
  group: string | null;
}

/**
 * Throws a `VALIDATION_ERROR` whose details are keyed like `tasks.deploy.input.url`.
 * Refs without a dot get the prefix `packRef`.
 */
export function parseWorkflow(definition: Json, packRef?: string): Workflow {
  const errors: FieldErrors = {};
  const source = read(WorkflowSource, definition, "", errors);
  const placed = source ? readTasks(source.tasks, null, errors) : [];
  if (placed.length > LIMITS.workflowTasks) errors.tasks = [`may have at most ${LIMITS.workflowTasks} tasks`];
  if (!source || Object.keys(errors).length > 0) throw invalid(errors);

  const published = placed.flatMap(({ source }) =>
    [source, ...source.next].flatMap(({ publish }) => publish),
  );
  const variables = distinct(assignmentsIn([...source.vars, ...published]).map(([name]) => name));
  const compiler = new TaskCompiler(variables, errors);
  const qualified = (ref: string) => (packRef && !ref.includes(".") ? `${packRef}.${ref}` : ref);
  const tasks = new Map<string, Task>();
  for (const [index, { source, group }] of placed.entries()) {
    if (tasks.has(source.name)) errors[`tasks.${source.name}.name`] = ["is the name of another task"];
    const action = source.action && !source.tasks ? qualified(source.action) : null;
    // `standard` is no pack's set but the rights that every execution has.
    const permission_set_refs = source.permission_set_refs
      ?.filter((ref) => ref !== "standard")
      .map(qualified);
    tasks.set(source.name, compiler.task({ ...source, permission_set_refs }, { index, action, group }));
  }
  const vars = compiler.assignments(source.vars, "vars");
  const output = compiler.template(source.output_map, "output_map");
  const edges = edgesOf(tasks, errors);
  const graph = new Graph([...tasks.keys()], edges);
  if (Object.keys(errors).length === 0) checkGraph(tasks, graph, errors);
  if (Object.keys(errors).length > 0) throw invalid(errors);

  return {
    ...{ tasks, edges, graph, vars, variables, output },
    cancelsRunning: source.cancellation_policy === "cancel_running",
    actions: distinct([...tasks.values()].flatMap(({ action }) => action ?? [])),
    keys: [...compiler.keys],
    permissionSets: distinct([...tasks.values()].flatMap((task) => task.permission_set_refs ?? [])),
  };
}

/** A definition is stored and shown as written, so a secret must not be in it. Keyed like `parseWorkflow`'s errors. */
export function secretsInInputs(
  tasks: Iterable<Pick<Task, "name" | "action" | "writtenInput">>,
  actions: Map<string, { param_schema: JsonObject | null }>,
): FieldErrors {
  const advice =
    "is a secret, and a workflow is stored as written; put it in a key and write {{ keystore.NAME }}";
  const fields = [...tasks].flatMap(({ name, action, writtenInput }) =>
    literalSecretNames(actions.get(action ?? "")?.param_schema ?? null, writtenInput).map(
      (parameter) => `tasks.${name}.input.${parameter}`,
    ),
  );
  return Object.fromEntries(fields.map((field) => [field, [advice]]));
}

/** For a name that the workflow itself gave. */
export function taskNamed(workflow: Workflow, name: string): Task {
  const task = workflow.tasks.get(name);
  if (!task) throw new Error(`The workflow has no task '${name}'`);
  return task;
}

/** A parallel task hands its settings for children on to the inner tasks that have none of their own. */
function readTasks(written: Json[], group: TaskSource | null, errors: FieldErrors): Placed[] {
  return written.flatMap((value, index) => {
    const position = group ? `${group.name}.tasks.${index}` : index;
    const at = `tasks.${isJsonObject(value) && typeof value.name === "string" && value.name ? value.name : position}`;
    const own = read(TaskSource, value, at, errors);
    if (!own) return [];
    const { retry, timeout, worker_selector, permission_set_refs } = group ?? {};
    const source = { retry, timeout, worker_selector, permission_set_refs, ...own };
    const placed = { source, group: group?.name ?? null };
    if (source.type !== "parallel" && !source.tasks) {
      if (!source.action) errors[`${at}.action`] = ["is required"];
      return [placed];
    }
    if (!source.tasks?.length) errors[`${at}.tasks`] = ["must list the tasks that run together"];
    if (source.with_items) errors[`${at}.with_items`] = ["belongs on an inner task"];
    return [placed, ...readTasks(source.tasks ?? [], source, errors)];
  });
}

function edgesOf(tasks: Map<string, Task>, errors: FieldErrors): Edge[] {
  const edges: Edge[] = [];
  for (const { name, group, transitions } of tasks.values()) {
    if (group !== null) edges.push({ from: group, to: name, transition: null });
    for (const [transition, { field, targets }] of transitions.entries()) {
      for (const to of distinct(targets)) {
        const target = tasks.get(to);
        if (!target) errors[field] ??= [`unknown task '${to}'${didYouMean(to, [...tasks.keys()])}`];
        else if (target.group !== null) errors[field] = [`'${to}' starts only with '${target.group}'`];
        else edges.push({ from: name, to, transition });
      }
    }
  }
  if (edges.length > MAX_EDGES) errors.tasks = [`may have at most ${MAX_EDGES} edges between them`];
  return edges;
}

function checkGraph(tasks: Map<string, Task>, graph: Graph, errors: FieldErrors): void {
  if (graph.entries.length === 0) {
    errors.tasks = ["no entry point: every task has an inbound edge; put a task before the cycle"];
    return;
  }
  const reachable = new Set(graph.order);
  for (const { name, join } of tasks.values()) {
    const before = graph.predecessors(name).length;
    if (!reachable.has(name)) errors[`tasks.${name}`] = ["no entry point leads to it"];
    else if (typeof join === "number" && join > Math.max(before, 1)) {
      errors[`tasks.${name}.join`] = [`waits for ${join} tasks, but only ${before} can lead to it`];
    }
  }
}

function distinct(names: string[]): string[] {
  return [...new Set(names)];
}
