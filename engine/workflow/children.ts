/** The child executions that are open: sending them, trying them again, and cancelling them. */
import type { FinalStatus, Labels } from "../../schema/definitions.ts";
import { LIMITS } from "../../schema/limits.ts";
import { measure } from "../expression/budget.ts";
import { fault } from "../expression/syntax.ts";
import type { Template } from "../expression/template.ts";
import { describeType, toText } from "../expression/values.ts";
import { reasonOf } from "../failure.ts";
import { retryDelaySeconds } from "../retry.ts";
import { conceal, isValueObject } from "../secret.ts";
import type { Context, Place } from "./context.ts";
import { taskNamed, type Workflow } from "./definition.ts";
import { type ChildRequest, type Host, keyOf } from "./host.ts";
import type { Task } from "./task.ts";
import type { TaskStates } from "./task-states.ts";
import { sizeOf } from "./value-store.ts";

/** What one step may send, so that a wide loop fits in memory. The rest leaves with the next steps, in order. */
const CHILDREN_PER_STEP = 500;
const CHARACTERS_PER_STEP = 4 * 1024 * 1024;

export interface Child {
  key: number;
  task: string;
  action: string;
  /** Which run of its task it belongs to. */
  run: number;
  item: number | null;
  retries: number;
  /** Set until it is sent. */
  due?: number;
  execution?: number;
  /** Its input is faulty, which no further try would mend. */
  refused?: true;
}

const ticketOf = ({ key, run, retries }: Child) => `${key}:${run}:${retries}`;

export class Children {
  readonly #workflow: Workflow;
  readonly #states: TaskStates;
  readonly #context: Context;
  readonly #host: Host;
  readonly #open = new Map<number, Child>();
  readonly #unsent = new Set<Child>();
  readonly #changed = new Set<number>();

  constructor(workflow: Workflow, states: TaskStates, context: Context, host: Host) {
    this.#workflow = workflow;
    this.#states = states;
    this.#context = context;
    this.#host = host;
    for (const child of host.children.documents()) this.#hold(child);
    this.#changed.clear();
  }

  open(task: Task, item: number | null): void {
    const { name, index, action } = task;
    if (action === null) throw new Error(`The parallel task '${name}' has no children of its own`);
    const { runs } = this.#states.of(name);
    this.#hold({ key: keyOf(index, item), task: name, action, run: runs, item, retries: 0, due: 0 });
  }

  /** A child's id has become known, which may be after it has finished. */
  identified(ticket: string, execution: number): void {
    const child = this.#find(ticket);
    if (!child) return;
    this.#hold({ ...child, execution });
    if (child.item === null) this.#states.update(child.task, { execution });
    if (this.#host.progress.cancelling) this.#cancel({ ...child, execution });
  }

  /** The child, if this was its last try. */
  finished(ticket: string, status: FinalStatus): Child | undefined {
    const child = this.#find(ticket);
    if (!child) return undefined;
    const { retry } = this.#taskOf(child);
    const isFinal =
      status === "completed" || status === "cancelled" || child.refused || this.#host.progress.cancelling;
    if (isFinal || !retry || child.retries >= retry.count) return this.#close(child);
    const retries = child.retries + 1;
    const due = this.#host.now() + Math.ceil(retryDelaySeconds(retry, retries) * 1000);
    this.#hold({ ...child, retries, due, execution: undefined });
    return undefined;
  }

  /** Returns those that were never sent, which are now closed. */
  cancelAll(): Child[] {
    const unsent = [...this.#unsent].map((child) => this.#close(child));
    for (const child of this.#open.values()) this.#cancel(child);
    return unsent;
  }

  sendDue(): void {
    const now = this.#host.now();
    let [count, characters] = [0, 0];
    for (const child of this.#unsent) {
      const { due = now } = child;
      if (due > now || count >= CHILDREN_PER_STEP || characters >= CHARACTERS_PER_STEP) {
        this.#host.wakeBy(Math.max(due, now));
        if (due > now) continue;
        return;
      }
      const request = this.#requestFor(child);
      this.#unsent.delete(child);
      this.#hold({ ...child, due: undefined, ...(request.refusal !== undefined && { refused: true }) });
      this.#host.request(request);
      count++;
      characters += sizeOf(request.parameters);
    }
  }

  save(): void {
    for (const key of this.#changed) {
      const child = this.#open.get(key);
      if (child) this.#host.children.put(key, child);
      else this.#host.children.delete(key);
    }
    this.#changed.clear();
  }

  #requestFor(child: Child): ChildRequest {
    const task = this.#taskOf(child);
    const { item } = child;
    const request: ChildRequest = {
      action: child.action,
      ticket: ticketOf(child),
      parameters: { text: "{}", sealed: null },
      permission_set_refs: task.permission_set_refs,
      task: {
        workflow_execution: this.#host.execution,
        task_name: task.name,
        task_index: item,
        task_batch: this.#states.of(task.name).loop?.batchSize ? item : null,
        retry_count: child.retries,
        max_retries: task.retry?.count ?? 0,
        timeout_seconds: null,
        timed_out: false,
        duration_ms: null,
      },
    };
    try {
      request.task.timeout_seconds = this.#context.amount(task, "timeout", item);
      if (task.worker_selector) request.worker_selector = this.#labels(task.worker_selector, { task, item });
      const input = task.input
        ? this.#context.render(task.input, { task, item })
        : this.#context.parameters();
      const parameters = conceal(input, this.#host.cipher);
      if (sizeOf(parameters) <= LIMITS.parameterBytes) return { ...request, parameters };
      return {
        ...request,
        refusal: `tasks.${task.name}.input: is past the limit of ${LIMITS.parameterBytes} bytes`,
      };
    } catch (error) {
      return { ...request, refusal: reasonOf(error) };
    }
  }

  #labels(selector: Template, place: Place): Labels {
    const labels = this.#context.render(selector, place);
    if (measure(labels).holdsSecret)
      throw fault(`${selector.path}: a label is shown, so it cannot be a secret`);
    if (!isValueObject(labels))
      throw fault(`${selector.path}: must be a mapping, not ${describeType(labels)}`);
    return Object.fromEntries(Object.entries(labels).map(([name, value]) => [name, toText(value)]));
  }

  #cancel({ action, execution }: Child): void {
    if (execution !== undefined)
      this.#host.cancel(action, execution, this.#host.progress.cancelling === "allow_finish");
  }

  #find(ticket: string): Child | undefined {
    const child = this.#open.get(Number.parseInt(ticket, 10));
    return child && ticketOf(child) === ticket ? child : undefined;
  }

  #hold(child: Child): void {
    this.#open.set(child.key, child);
    if (child.due !== undefined) this.#unsent.add(child);
    this.#changed.add(child.key);
  }

  #close(child: Child): Child {
    this.#open.delete(child.key);
    this.#unsent.delete(child);
    this.#changed.add(child.key);
    return child;
  }

  #taskOf(child: Child): Task {
    return taskNamed(this.#workflow, child.task);
  }
}
