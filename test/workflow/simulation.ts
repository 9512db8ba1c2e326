import { normalizeSchema } from "../../engine/parameters/schema.ts";
import { conceal, restore } from "../../engine/secret.ts";
import { parseWorkflow } from "../../engine/workflow/definition.ts";
import { Machine } from "../../engine/workflow/machine.ts";

const cipher = { seal: (text) => btoa(text), open: (sealed) => atob(sealed) };

/** Holds text, as real storage does, and counts the characters that pass. */
class Table {
  rows = new Map();
  traffic = 0;
  get(key) {
    this.traffic += this.rows.get(key)?.length ?? 0;
    return this.rows.has(key) ? JSON.parse(this.rows.get(key)) : undefined;
  }
  put(key, document) {
    this.rows.set(key, JSON.stringify(document));
    this.traffic += this.rows.get(key).length;
  }
  delete(key) {
    this.rows.delete(key);
  }
  documents() {
    return [...this.rows.keys()].sort((a, b) => a - b).map((key) => this.get(key));
  }
}

/** A workflow on a clock and queues that the test moves by hand. */
export class Simulation {
  time = 0;
  wakeAt = Number.POSITIVE_INFINITY;
  /** Every child asked for, in order; `open` are those still to finish. */
  requests = [];
  open = [];
  cancels = [];
  endings = [];

  constructor(definition, parameters = {}, catalog = {}) {
    this.workflow = parseWorkflow(definition);
    this.host = {
      execution: 1,
      startedAt: "2027-01-01T00:00:00.000Z",
      cipher,
      tasks: new Table(),
      children: new Table(),
      values: new Table(),
      progress: {},
      now: () => this.time,
      catalog: () => ({ config: {}, keystore: {}, outputs: normalizeSchema(null), ...catalog }),
      request: (request) => {
        const input = restore(request.parameters, cipher);
        const child = {
          ...request,
          id: this.requests.length + 2,
          name: request.task.task_name,
          input,
          at: this.time,
        };
        this.requests.push(child);
        this.open.push(child);
      },
      cancel: (_action, id, unlessRunning) => this.cancels.push({ id, unlessRunning }),
      wakeBy: (time) => {
        this.wakeAt = Math.min(this.wakeAt, time);
      },
      finish: (status, result) => this.endings.push({ status, result: restore(result, cipher) }),
    };
    this.restart();
    this.machine.start(conceal(parameters, cipher));
    this.machine.step();
  }

  get ending() {
    return this.endings[0];
  }

  get started() {
    return this.requests.map(({ name }) => name);
  }

  get traffic() {
    return this.host.tasks.traffic + this.host.children.traffic + this.host.values.traffic;
  }

  restart() {
    this.machine = new Machine(this.workflow, this.host);
  }

  identify(child) {
    this.machine.childIdentified(child.ticket, child.id);
  }

  finish(which, status = "completed", data = undefined) {
    const child = typeof which === "string" ? this.open.find(({ name }) => name === which) : which;
    this.open.splice(this.open.indexOf(child), 1);
    const result = {
      succeeded: status === "completed",
      ...(data && { data }),
      ...(child.refusal && { error: child.refusal }),
    };
    this.machine.childFinished(child.ticket, child.id, status, conceal(result, cipher));
    this.machine.step();
    return this;
  }

  cancel(now = false) {
    this.machine.cancel(now);
    this.machine.step();
    return this;
  }

  wake() {
    if (this.wakeAt === Number.POSITIVE_INFINITY) throw new Error("The workflow is stuck");
    this.time = Math.max(this.time, this.wakeAt);
    this.wakeAt = Number.POSITIVE_INFINITY;
    this.machine.step();
  }

  /** Finishes children in order. `answer` gives [status, data]; by default a child returns its input. */
  run(answer = (_child) => undefined) {
    while (!this.ending) {
      const [child] = this.open;
      if (!child) this.wake();
      else
        this.finish(child, ...(child.refusal ? ["failed"] : (answer(child) ?? ["completed", child.input])));
    }
    return this;
  }

  statuses() {
    return Object.fromEntries(this.machine.describe().tasks.map(({ name, status }) => [name, status]));
  }
}

export const task = (name, more = {}) => ({ name, action: "test.echo", ...more });
