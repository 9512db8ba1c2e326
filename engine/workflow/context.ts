/** What a workflow's expressions see, and the rendering of each kind of field. */
import { LIMITS } from "../../schema/limits.ts";
import { isNumeric } from "../expression/numbers.ts";
import { fault } from "../expression/syntax.ts";
import { renderTemplate, type Scope, type Template } from "../expression/template.ts";
import { describeType, isTruthy, memberOf } from "../expression/values.ts";
import { type Concealed, isValueObject, Secret, type Value, type ValueObject } from "../secret.ts";
import type { Workflow } from "./definition.ts";
import { type Host, keyOf } from "./host.ts";
import { AMOUNTS, type Amount } from "./source.ts";
import type { Assignment, OutcomeFunction, Task } from "./task.ts";
import { isActive, type Loop, type TaskStates } from "./task-states.ts";
import { LARGEST_VALUE, ValueStore } from "./value-store.ts";

/** Results take the keys from 0 up; see `keyOf`. */
const PARAMETERS_KEY = keyOf(LIMITS.workflowTasks, null);
const itemsKey = (task: Task) => PARAMETERS_KEY + 1 + task.index;
const FIRST_VARIABLE_KEY = PARAMETERS_KEY + 1 + LIMITS.workflowTasks;

/** Whose expression it is. `item` numbers a child of a loop. */
export interface Place {
  task?: Task;
  item?: number | null;
}

export class Context {
  readonly #workflow: Workflow;
  readonly #states: TaskStates;
  readonly #host: Host;
  readonly #values: ValueStore;
  readonly #variableKeys: Map<string, number>;
  /** Kept because a later loop may read one of them for each of its own items. */
  readonly #itemResults = new WeakMap<Loop, Value[]>();

  constructor(workflow: Workflow, states: TaskStates, host: Host) {
    this.#workflow = workflow;
    this.#states = states;
    this.#host = host;
    this.#values = new ValueStore(host.values, host.cipher);
    this.#variableKeys = new Map(workflow.variables.map((name, index) => [name, FIRST_VARIABLE_KEY + index]));
  }

  setParameters(parameters: Concealed): void {
    this.#values.setConcealed(PARAMETERS_KEY, parameters);
  }

  parameters(): Value {
    return this.#values.reading(() => this.#values.get(PARAMETERS_KEY));
  }

  setResult(task: Task, item: number | null, result: Concealed): void {
    this.#values.setConcealed(keyOf(task.index, item), result);
  }

  /** Throws an `AttuneError` that names the field. */
  render(template: Template, place: Place, maxSize?: number): Value {
    const { value, warnings } = this.#values.reading(() =>
      renderTemplate(template, this.#scope(place), maxSize),
    );
    const [warning] = warnings;
    const name = place.task?.name;
    if (warning && name && !this.#states.of(name).warning) this.#states.update(name, { warning });
    return value;
  }

  holds(when: Template | undefined, place: Place): boolean {
    return when === undefined || isTruthy(this.render(when, place, LARGEST_VALUE));
  }

  /** In order, so that each may use those before it. */
  assign(assignments: Assignment[], place: Place): void {
    for (const [name, template] of assignments) {
      const value = this.render(template, place, LARGEST_VALUE);
      this.#values.reading(() => this.#values.set(this.#variableKeys.get(name) ?? FIRST_VARIABLE_KEY, value));
    }
  }

  /** Null if the task has no such field, or its template gives null. */
  amount(task: Task, field: Amount, item: number | null = null): number | null {
    const template = task[field];
    const value = template ? this.render(template, { task, item }) : null;
    if (value === null) return null;
    const { type, expected } = AMOUNTS[field];
    if (isNumeric(value) && type.safeParse(Number(value)).success) return Number(value);
    const found = isNumeric(value) ? value : value instanceof Secret ? "a secret" : describeType(value);
    throw fault(`${template?.path}: must be ${expected}, not ${found}`);
  }

  /** Renders and keeps the list, and says how long it is. */
  setItems(task: Task, template: Template): number {
    const items = this.render(template, { task });
    const list = items instanceof Secret ? items.value : items;
    if (!Array.isArray(list)) throw fault(`${template.path}: must be a list, not ${describeType(list)}`);
    if (list.length > LIMITS.workflowItems) {
      throw fault(`${template.path}: has more than the ${LIMITS.workflowItems} items that a task may`);
    }
    this.#values.reading(() => this.#values.set(itemsKey(task), items));
    return list.length;
  }

  #scope({ task, item = null }: Place): Scope {
    const variable = (name: string) => this.#values.get(this.#variableKeys.get(name) ?? FIRST_VARIABLE_KEY);
    const variables = () => lazy({}, this.#workflow.variables, variable);
    const tasks = () => lazy({}, [...this.#workflow.tasks.keys()], (name) => withAlias(this.#resultOf(name)));
    const roots: Record<string, () => Value> = {
      parameters: () => this.#values.get(PARAMETERS_KEY),
      ...{ workflow: variables, vars: variables, variables, task: tasks, tasks },
      config: () => this.#host.catalog().config,
      pack: () => ({ config: this.#host.catalog().config }),
      keystore: () => this.#host.catalog().keystore,
      system: () => ({ workflow_start: this.#host.startedAt, execution_id: this.#host.execution }),
      ...(task && item !== null && { item: () => this.#itemOf(task, item), index: () => item }),
    };
    const status = task && this.#states.of(task.name).status;
    const functions: Record<OutcomeFunction, () => Value> = {
      succeeded: () => status === "completed",
      failed: () => status === "failed",
      timed_out: () => status === "timeout",
      skipped: () => status === "skipped",
      result: () => (task ? this.#resultOf(task.name) : null),
    };
    return { roots: lazy(variables(), Object.keys(roots), (name) => roots[name]?.() ?? null), functions };
  }

  #itemOf(task: Task, index: number): Value {
    const items = this.#values.get(itemsKey(task));
    const size = this.#states.of(task.name).loop?.batchSize;
    if (!size) return memberOf(items, index) ?? null;
    if (Array.isArray(items)) return items.slice(index * size, (index + 1) * size);
    if (!(items instanceof Secret && Array.isArray(items.value))) return null;
    return new Secret(items.value.slice(index * size, (index + 1) * size), items.masks);
  }

  /** A plain task that a cycle is running again still has its last result, which its own input may use. */
  #resultOf(name: string): Value {
    const task = this.#workflow.tasks.get(name);
    const state = this.#states.of(name);
    if (!task || state.runs === 0) return null;
    const succeeded = state.status === "completed";
    if (isActive(state) && (task.with_items || task.action === null)) return null;
    if (state.loop) return { succeeded, items: this.#itemResultsOf(task, state.loop) };
    const inner = this.#workflow.graph.innerTasks(name);
    if (inner.length > 0 && state.status !== "skipped") {
      return { succeeded, tasks: lazy({}, inner, (each) => this.#resultOf(each)) };
    }
    return withDataAtTop(this.#values.get(keyOf(task.index, null)));
  }

  #itemResultsOf(task: Task, loop: Loop): Value[] {
    let results = this.#itemResults.get(loop);
    if (results) return results;
    const indexes = Array.from({ length: loop.total }, (_, index) => String(index));
    results = lazy<Value[]>([], indexes, (index) =>
      withDataAtTop(this.#values.get(keyOf(task.index, Number(index)))),
    );
    this.#itemResults.set(loop, results);
    return results;
  }
}

function withDataAtTop(result: Value): Value {
  return isValueObject(result) && isValueObject(result.data) ? { ...result.data, ...result } : result;
}

/** `task.x.result` is `task.x` again, in a member that a copy of the whole does not repeat. */
function withAlias(result: Value): Value {
  if (!isValueObject(result)) return result;
  return Object.defineProperty({ ...result }, "result", { value: result, enumerable: false });
}

function lazy<Target extends ValueObject | Value[]>(
  target: Target,
  keys: string[],
  load: (key: string) => Value,
): Target {
  for (const key of keys)
    Object.defineProperty(target, key, { get: () => load(key), enumerable: true, configurable: true });
  return target;
}
