import { failure } from "../../engine/failure.ts";
import type { Concealed } from "../../engine/secret.ts";
import type { Child } from "../../engine/workflow/children.ts";
import { parseWorkflow, type Workflow } from "../../engine/workflow/definition.ts";
import type { Catalog, ChildRequest, Host, Progress } from "../../engine/workflow/host.ts";
import { Machine } from "../../engine/workflow/machine.ts";
import type { TaskState } from "../../engine/workflow/task-states.ts";
import type { FinalStatus } from "../../schema/definitions.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { type JsonText, parseStored, stringifyJson } from "../../schema/json.ts";
import { log } from "../../schema/log.ts";
import type { ExecutionRecord, RecordOf } from "../../schema/tables/history.ts";
import { Cached } from "../../store/cached.ts";
import { readWorkflowCatalog } from "../../store/catalog/workflow-catalog.ts";
import { vaultOf } from "../../store/vault.ts";
import type { Lineage } from "../action-queue/messages.ts";
import { Actor, type AnyMessage } from "../actor/actor.ts";
import type { Reply } from "../actor/mail.ts";
import { Shelf } from "../actor/shelf.ts";
import type { WorkflowMessage } from "./messages.ts";

/** How long a finished run remembers which mail it has seen, so that a repeated start cannot run it again. */
const TOMBSTONE_MS = 86_400_000;
const SETUP_KEY = 0;
const LOST_RESULT = failure("The workflow's result could not be delivered");

/** What never changes during a run. */
interface Setup {
  execution: Omit<ExecutionRecord, "config" | "sealed_config">;
  definition: JsonText;
  lineage: Lineage;
}

interface Notes extends Progress {
  /** Set once the run has finished. */
  eraseAt: number;
  /** The queue that has been told how it ended. */
  queue: string;
}

/** One run of a workflow: the storage, mail and alarms around `Machine`. */
export class WorkflowRun extends Actor<"workflow"> {
  protected readonly kind = "workflow";
  readonly #shelves = {
    setup: new Shelf<Setup>(this.storage, "setup"),
    tasks: new Shelf<TaskState>(this.storage, "task_states"),
    children: new Shelf<Child>(this.storage, "children"),
    values: new Shelf<Concealed>(this.storage, "workflow_values"),
  };
  #parsed: Workflow | undefined;
  #running: { setup: Setup; machine: Machine } | undefined;
  #catalogCache: Cached<Catalog> | undefined;
  #catalog: Catalog | undefined;
  #needsStep = false;

  /** The run as it stands, or as it ended if the history has yet to hear of that. */
  async describe(): Promise<JsonText | undefined> {
    const running = this.#load();
    if (running) return stringifyJson(running.machine.describe());
    return this.outbox.findRecord("workflow_run", Number(this.name))?.graph;
  }

  protected override async prepare(messages: WorkflowMessage[]): Promise<number> {
    await this.#loadCatalog(messages.find((message) => message.type === "workflow.start"));
    return 0;
  }

  protected receive(message: WorkflowMessage): undefined {
    if (this.notes<Notes>().eraseAt !== undefined) return;
    this.#needsStep = true;
    if (message.type === "workflow.start") {
      const { config, sealed_config, ...execution } = message.execution;
      this.#shelves.setup.put(SETUP_KEY, {
        execution,
        definition: message.definition,
        lineage: message.lineage,
      });
      this.#drive((machine) => machine.start({ text: config, sealed: sealed_config }));
    } else if (message.type === "workflow.cancel") {
      this.#drive((machine) => machine.cancel(message.now));
    } else {
      const { ticket, execution, status, result } = message;
      this.#drive((machine) => machine.childFinished(ticket, execution, status, result));
    }
  }

  protected override settle(): void {
    if (!this.#needsStep) return;
    this.#needsStep = false;
    this.#drive((machine) => machine.step());
  }

  protected override replied(message: AnyMessage, reply: Reply): void {
    const ticket = message.type === "execution.request" ? message.request.workflow?.ticket : undefined;
    if (ticket !== undefined) this.#drive((machine) => machine.childIdentified(ticket, Number(reply)));
  }

  protected override undeliverable(message: AnyMessage, error: string): void {
    if (message.type === "execution.request" && message.request.workflow) {
      // As mail, because the transitions that follow need the catalog, which only `prepare` can wait for.
      const { ticket } = message.request.workflow;
      const result = failure(`Its queue could not take it: ${error}`);
      this.outbox.send("workflow", this.name, {
        type: "child.finished",
        ticket,
        execution: null,
        status: "failed",
        result,
      });
    } else if (message.type === "workflow.finished" && message.result.text !== LOST_RESULT.text) {
      const { queue } = this.notes<Notes>();
      if (queue) this.outbox.send("queue", queue, { ...message, status: "failed", result: LOST_RESULT });
    }
  }

  protected override async wake(): Promise<void> {
    const { eraseAt } = this.notes<Notes>();
    if (eraseAt !== undefined)
      return eraseAt <= Date.now() ? this.erase() : this.commit(() => this.wakeBy(eraseAt));
    await this.#loadCatalog();
    this.commit(() => this.#drive((machine) => machine.step()));
  }

  protected override rolledBack(): void {
    this.#running = undefined;
    this.#needsStep = false;
  }

  /** A fault here would recur at every try, so it ends the run: whoever started it must get an answer. */
  #drive(act: (machine: Machine) => void): void {
    try {
      const running = this.#load();
      if (running) act(running.machine);
      else this.#leaveTombstone();
    } catch (error) {
      log("error", "A workflow could not go on", { execution: this.name, error: messageOf(error) });
      const reason =
        error instanceof AttuneError ? error.message : "an internal error, which is in the server's log";
      for (const { action, execution } of this.#shelves.children.documents()) {
        if (execution !== undefined) this.#cancelChild(action, execution, false);
      }
      this.#finish("failed", failure(`The workflow could not go on: ${reason}`));
    }
  }

  #load(): { setup: Setup; machine: Machine } | undefined {
    const setup = this.#running ? undefined : this.#shelves.setup.get(SETUP_KEY);
    if (setup) this.#running = { setup, machine: new Machine(this.#workflowOf(setup), this.#hostFor(setup)) };
    return this.#running;
  }

  #workflowOf({ definition, execution }: Setup): Workflow {
    this.#parsed ??= parseWorkflow(parseStored(definition), execution.pack_ref);
    return this.#parsed;
  }

  async #loadCatalog(start?: Setup): Promise<void> {
    const setup = this.#running?.setup ?? this.#shelves.setup.get(SETUP_KEY) ?? start;
    if (!setup) return;
    let keys: string[];
    try {
      keys = this.#workflowOf(setup).keys;
    } catch {
      // `#drive` meets the same fault, and reports it.
      return;
    }
    const { action_ref } = setup.execution;
    this.#catalogCache ??= new Cached(() => readWorkflowCatalog(this.env, action_ref, keys));
    this.#catalog = await this.#catalogCache.get();
  }

  #hostFor(setup: Setup): Host {
    const { id, started_at, created } = setup.execution;
    return {
      ...this.#shelves,
      execution: id,
      startedAt: started_at ?? created,
      cipher: vaultOf(this.env),
      progress: this.notes<Notes>(),
      now: () => Date.now(),
      catalog: () => {
        if (!this.#catalog) throw new Error("A workflow took a step before its catalog was loaded");
        return this.#catalog;
      },
      request: (child) => this.#requestChild(setup, child),
      cancel: (action, execution, unlessRunning) => this.#cancelChild(action, execution, unlessRunning),
      wakeBy: (time) => this.wakeBy(time),
      finish: (status, result) => this.#finish(status, result),
    };
  }

  #requestChild(
    { execution, lineage }: Setup,
    { action, ticket, task, worker_selector, ...child }: ChildRequest,
  ): void {
    const request = {
      ...child,
      cause: lineage,
      executor: execution.executor ?? undefined,
      timeout_seconds: task.timeout_seconds ?? undefined,
      worker_selector: { ...execution.worker_selector, ...worker_selector },
      workflow: { task, ticket },
    };
    this.outbox.send("queue", action, { type: "execution.request", request });
  }

  #cancelChild(action: string, execution: number, unlessRunning: boolean): void {
    this.outbox.send("queue", action, { type: "execution.cancel", execution, unlessRunning });
  }

  #finish(status: FinalStatus, result: Concealed): void {
    const setup = this.#shelves.setup.get(SETUP_KEY);
    if (!setup) return;
    const { id, action_ref, created } = setup.execution;
    this.outbox.send("queue", action_ref, { type: "workflow.finished", execution: id, status, result });
    this.notes<Notes>().queue = action_ref;
    if (this.#running) {
      const graph = stringifyJson(this.#running.machine.describe());
      const record: RecordOf<"workflow_run"> = {
        id,
        version: 1,
        created,
        updated: new Date().toISOString(),
        graph,
      };
      this.outbox.record({ kind: "workflow_run", record });
    }
    for (const shelf of Object.values(this.#shelves)) shelf.clear();
    this.#running = undefined;
    this.#leaveTombstone();
  }

  #leaveTombstone(): void {
    const notes = this.notes<Notes>();
    notes.eraseAt ??= Date.now() + TOMBSTONE_MS;
    this.wakeBy(notes.eraseAt);
  }
}
