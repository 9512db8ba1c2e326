import type { TaskStatus, WorkflowGraph } from "../../schema/api/workflow-run.ts";
import { taskNamed, type Workflow } from "./definition.ts";
import type { Table } from "./host.ts";

export type Outcome = Exclude<TaskStatus, "pending" | "waiting" | "delayed" | "running">;

/** Counted in children, so in batches where the task has a `batch_size`. */
export interface Loop {
  total: number;
  started: number;
  finished: number;
  failed: number;
  batchSize: number | null;
  concurrency: number;
}

export interface TaskState {
  name: string;
  /** Of its latest run. */
  status: Exclude<TaskStatus, "waiting">;
  runs: number;
  /** It has started, and no turn of a cycle has made it ready to start again. */
  spent?: boolean;
  /** A cycle started it while it was still active, so it runs once more when it ends. */
  owed?: boolean;
  /** For a join: the predecessors that have arrived, and whether it has yet to act on them. */
  arrivals?: string[];
  waiting?: boolean;
  /** It failed, and no transition started a task. */
  unhandled?: boolean;
  /** The transitions that have fired, in any run. */
  fired?: number[];
  /** When its `delay` ends. */
  due?: number;
  /** The delay is only to keep a step short: its `when` and its own `delay` are still to come. */
  postponed?: boolean;
  loop?: Loop;
  execution?: number;
  startedAt?: number;
  finishedAt?: number;
  error?: string;
  warning?: string;
}

export function isActive({ status }: Readonly<TaskState>): boolean {
  return status === "delayed" || status === "running";
}

const unreached = (name: string): TaskState => ({ name, status: "pending", runs: 0 });

/** Every task's state, held in memory. A step writes only those that it changed. */
export class TaskStates {
  readonly #workflow: Workflow;
  readonly #table: Table<TaskState>;
  readonly #states = new Map<string, TaskState>();
  readonly #changed = new Set<string>();

  constructor(workflow: Workflow, table: Table<TaskState>) {
    this.#workflow = workflow;
    this.#table = table;
    for (const state of table.documents()) this.#states.set(state.name, state);
  }

  of(name: string): Readonly<TaskState> {
    return this.#states.get(name) ?? unreached(name);
  }

  /** Those that have been reached. */
  all(): Readonly<TaskState>[] {
    return [...this.#states.values()];
  }

  update(name: string, changes: Partial<TaskState>): void {
    this.#states.set(name, { ...this.of(name), ...changes });
    this.#changed.add(name);
  }

  save(): void {
    for (const name of this.#changed) this.#table.put(taskNamed(this.#workflow, name).index, this.of(name));
    this.#changed.clear();
  }
}

/** Without states, the graph of a run that has not started. */
export function describeRun({ tasks, edges, graph }: Workflow, states?: TaskStates): WorkflowGraph {
  const stateOf = (name: string) => states?.of(name) ?? unreached(name);
  const timeOf = (time: number | undefined) => (time === undefined ? null : new Date(time).toISOString());
  return {
    tasks: [...tasks.values()].map(({ name, action, group, join = null }) => {
      const {
        status,
        waiting,
        runs,
        loop,
        execution = null,
        error = null,
        warning = null,
        ...times
      } = stateOf(name);
      return {
        ...{ name, action, group, join, runs, execution, error, warning },
        status: waiting ? "waiting" : status,
        items: loop ? { total: loop.total, finished: loop.finished, failed: loop.failed } : null,
        started_at: timeOf(times.startedAt),
        finished_at: timeOf(times.finishedAt),
      };
    }),
    edges: edges.map((edge) => {
      const { from, to, transition } = edge;
      return {
        from,
        to,
        when: transition === null ? null : (tasks.get(from)?.transitions[transition]?.label ?? null),
        closes_cycle: graph.closesCycle(edge),
        taken:
          transition === null ? stateOf(to).runs > 0 : (stateOf(from).fired?.includes(transition) ?? false),
      };
    }),
  };
}
