/**
 * A running workflow. Each public method is one input; `step` then does all that follows from the inputs so far.
 * All state is in the host's tables, so a new machine on the same tables carries on where this one stopped.
 */
import type { WorkflowGraph } from "../../schema/api/workflow-run.ts";
import type { FinalStatus } from "../../schema/definitions.ts";
import { LIMITS } from "../../schema/limits.ts";
import { fault, shortened } from "../expression/syntax.ts";
import { describeFailure, failure, reasonOf } from "../failure.ts";
import { markSecrets } from "../parameters/schema.ts";
import { type Concealed, conceal, isValueObject } from "../secret.ts";
import { type Child, Children } from "./children.ts";
import { Context } from "./context.ts";
import { taskNamed, type Workflow } from "./definition.ts";
import { Flow } from "./flow.ts";
import type { Host } from "./host.ts";
import type { Task } from "./task.ts";
import { describeRun, isActive, type Loop, type Outcome, TaskStates } from "./task-states.ts";
import { sizeOf } from "./value-store.ts";

const MAX_ERROR_LENGTH = 500;
/** Skipped tasks wait for nothing, so a cycle of them would otherwise run within one step. */
const TASKS_PER_STEP = 2_000;

export class Machine {
  readonly #workflow: Workflow;
  readonly #host: Host;
  readonly #states: TaskStates;
  readonly #context: Context;
  readonly #children: Children;
  readonly #flow: Flow;

  constructor(workflow: Workflow, host: Host) {
    this.#workflow = workflow;
    this.#host = host;
    this.#states = new TaskStates(workflow, host.tasks);
    this.#context = new Context(workflow, this.#states, host);
    this.#children = new Children(workflow, this.#states, this.#context, host);
    this.#flow = new Flow(workflow, this.#states, (error) => this.#fail(error));
  }

  start(parameters: Concealed): void {
    this.#context.setParameters(parameters);
    try {
      this.#context.assign(this.#workflow.vars, {});
      for (const name of this.#workflow.graph.entries) this.#flow.start(name);
    } catch (error) {
      this.#fail(reasonOf(error));
    }
  }

  childIdentified(ticket: string, execution: number): void {
    this.#children.identified(ticket, execution);
    this.#save();
  }

  childFinished(ticket: string, execution: number | null, status: FinalStatus, result: Concealed): void {
    const child = this.#children.finished(ticket, status);
    if (child) this.#closed({ ...child, execution: execution ?? undefined }, status, result);
  }

  /** `now` cancels running children whatever the workflow's policy says. */
  cancel(now: boolean): void {
    const { progress } = this.#host;
    const cancelling = now || this.#workflow.cancelsRunning ? "cancel_running" : "allow_finish";
    if (progress.cancelling === cancelling || progress.cancelling === "cancel_running") return;
    this.#beginStarted();
    progress.cancelling = cancelling;
    for (const child of this.#children.cancelAll()) this.#closed(child, "cancelled", failure("Cancelled"));
    for (const { name, status, waiting } of this.#states.all()) {
      if (waiting) this.#states.update(name, { waiting: false });
      if (status === "delayed") this.#end(taskNamed(this.#workflow, name), "cancelled");
    }
  }

  step(): void {
    this.#beginStarted();
    this.#children.sendDue();
    this.#save();
    if (!this.#states.all().some(isActive)) this.#conclude();
  }

  describe(): WorkflowGraph {
    return describeRun(this.#workflow, this.#states);
  }

  #save(): void {
    this.#states.save();
    this.#children.save();
  }

  #beginStarted(): void {
    const now = this.#host.now();
    for (const { name, status, due = now, postponed } of this.#states.all()) {
      if (status !== "delayed") continue;
      if (due > now) this.#host.wakeBy(due);
      else this.#attempt(name, (task) => (postponed ? this.#begin(task) : this.#work(task)));
    }
    let begun = 0;
    for (let name = this.#flow.next(); name !== undefined; name = this.#flow.next()) {
      if (++begun <= TASKS_PER_STEP) this.#attempt(name, (task) => this.#begin(task));
      else this.#delay(name, now + 1, true);
    }
  }

  /** A field that cannot be rendered fails its task, which a transition may handle like any other failure. */
  #attempt(name: string, act: (task: Task) => Outcome | undefined): void {
    const task = taskNamed(this.#workflow, name);
    let outcome: Outcome | undefined;
    try {
      outcome = act(task);
    } catch (error) {
      this.#context.setResult(task, null, failure(reasonOf(error)));
      this.#end(task, "failed", reasonOf(error));
    }
    if (outcome) this.#end(task, outcome);
  }

  /** Returns the outcome if there is nothing to wait for. */
  #begin(task: Task): Outcome | undefined {
    this.#states.update(task.name, { startedAt: this.#host.now() });
    if (!this.#context.holds(task.when, { task })) {
      this.#context.setResult(task, null, { text: "null", sealed: null });
      return "skipped";
    }
    const seconds = this.#context.amount(task, "delay");
    if (!seconds) return this.#work(task);
    this.#delay(task.name, this.#host.now() + Math.ceil(seconds * 1000), false);
    return undefined;
  }

  #delay(name: string, due: number, postponed: boolean): void {
    this.#states.update(name, { status: "delayed", due, postponed });
    this.#host.wakeBy(due);
  }

  #work(task: Task): Outcome | undefined {
    this.#states.update(task.name, { status: "running", due: undefined });
    if (task.action === null) {
      for (const inner of this.#workflow.graph.innerTasks(task.name)) this.#flow.start(inner);
      return undefined;
    }
    if (!task.with_items) {
      this.#children.open(task, null);
      return undefined;
    }
    const batchSize = this.#context.amount(task, "batch_size");
    const concurrency = this.#context.amount(task, "concurrency") ?? 1;
    const total = Math.ceil(this.#context.setItems(task, task.with_items) / (batchSize ?? 1));
    this.#fill(task, { total, started: 0, finished: 0, failed: 0, batchSize, concurrency });
    return total === 0 ? "completed" : undefined;
  }

  /** Opens children up to the loop's concurrency, and says whether any is open. */
  #fill(task: Task, loop: Loop): boolean {
    let { started } = loop;
    const limit = this.#host.progress.cancelling
      ? started
      : Math.min(loop.total, loop.finished + loop.concurrency);
    while (started < limit) this.#children.open(task, started++);
    this.#states.update(task.name, { loop: { ...loop, started } });
    return started > loop.finished;
  }

  #closed({ task: name, item, execution }: Child, status: FinalStatus, result: Concealed): void {
    const task = taskNamed(this.#workflow, name);
    const { loop, error: firstError } = this.#states.of(name);
    const error = status === "completed" ? undefined : describeFailure(status, result);
    const wasCancelled = status === "cancelled" && this.#host.progress.cancelling;
    this.#context.setResult(task, item, result);
    if (!firstError && execution !== undefined) this.#states.update(name, { execution });
    if (!loop) {
      const outcome = status === "completed" || status === "timeout" ? status : "failed";
      this.#end(task, wasCancelled ? "cancelled" : outcome, error);
      return;
    }
    const [finished, failed] = [loop.finished + 1, loop.failed + (error && !wasCancelled ? 1 : 0)];
    const first =
      firstError ?? (failed > 0 ? shortened(`item ${item}: ${error}`, MAX_ERROR_LENGTH) : undefined);
    this.#states.update(name, { error: first });
    if (this.#fill(task, { ...loop, finished, failed })) return;
    if (failed > 0) this.#end(task, "failed", `${failed} of ${loop.total} failed; ${first}`);
    else this.#end(task, wasCancelled || finished < loop.total ? "cancelled" : "completed");
  }

  #end(task: Task, status: Outcome, reason?: string): void {
    const { name, group } = task;
    const error = reason && shortened(reason, MAX_ERROR_LENGTH);
    this.#states.update(name, { status, error, finishedAt: this.#host.now() });
    if (!this.#host.progress.cancelling) {
      const { owed } = this.#states.of(name);
      this.#follow(
        task,
        error && `Task '${name}' ${status === "timeout" ? "timed out" : "failed"}: ${error}`,
      );
      if (owed && !isActive(this.#states.of(name))) this.#flow.start(name);
    }
    if (group !== null) this.#endGroupIfDone(group);
  }

  /** Tries the transitions in order, each seeing what those before it published. */
  #follow(task: Task, failureMessage: string | undefined): void {
    const { name, transitions } = task;
    const fired: number[] = [];
    try {
      for (const [index, { role, when, publish }] of transitions.entries()) {
        if (role === "default" && fired.some((earlier) => transitions[earlier]?.role === "branch")) continue;
        if (!this.#context.holds(when, { task })) continue;
        this.#context.assign(publish, { task });
        fired.push(index);
      }
    } catch (error) {
      this.#states.update(name, { unhandled: true, error: shortened(reasonOf(error), MAX_ERROR_LENGTH) });
      this.#fail(reasonOf(error));
      return;
    }
    const edges = this.#workflow.graph
      .outbound(name)
      .filter(({ transition }) => fired.includes(transition ?? -1));
    const unhandled = failureMessage !== undefined && edges.length === 0;
    this.#states.update(name, {
      unhandled,
      fired: [...new Set([...(this.#states.of(name).fired ?? []), ...fired])],
    });
    if (unhandled && task.group === null) this.#fail(failureMessage);
    for (const edge of edges) this.#flow.arrive(edge);
  }

  #endGroupIfDone(name: string): void {
    const inner = this.#workflow.graph.innerTasks(name).map((each) => this.#states.of(each));
    if (inner.some(isActive)) return;
    const failed = inner.find(({ unhandled }) => unhandled);
    const group = taskNamed(this.#workflow, name);
    if (failed) this.#end(group, "failed", `'${failed.name}': ${failed.error}`);
    else this.#end(group, this.#host.progress.cancelling ? "cancelled" : "completed");
  }

  #fail(error: string): void {
    this.#host.progress.error ??= shortened(error, 2 * MAX_ERROR_LENGTH);
  }

  #conclude(): void {
    const { cancelling, error } = this.#host.progress;
    if (cancelling) this.#host.finish("cancelled", failure("Cancelled", { cancelled: true }));
    else if (error !== undefined) this.#host.finish("failed", failure(error));
    else this.#host.finish(...this.#output());
  }

  #output(): [FinalStatus, Concealed] {
    try {
      const output = this.#context.render(this.#workflow.output, {});
      const marked = markSecrets(this.#host.catalog().outputs, isValueObject(output) ? output : {});
      const result = conceal({ ...marked, succeeded: true }, this.#host.cipher);
      if (sizeOf(result) > LIMITS.outputBytes)
        throw fault(`output_map: is past the limit of ${LIMITS.outputBytes} bytes`);
      return ["completed", result];
    } catch (error) {
      return ["failed", failure(reasonOf(error))];
    }
  }
}
