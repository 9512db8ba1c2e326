/** Decides which tasks start: arrivals, joins and cycles. */
import { LIMITS } from "../../schema/limits.ts";
import type { Workflow } from "./definition.ts";
import type { Edge } from "./graph.ts";
import { isActive, type TaskStates } from "./task-states.ts";

export class Flow {
  readonly #workflow: Workflow;
  readonly #states: TaskStates;
  readonly #fail: (error: string) => void;
  /** Started in this step, and still to be set to work. */
  readonly #started: string[] = [];

  constructor(workflow: Workflow, states: TaskStates, fail: (error: string) => void) {
    this.#workflow = workflow;
    this.#states = states;
    this.#fail = fail;
  }

  /** The next task to set to work. Joins on `all` come last, when it is known what can still arrive. */
  next(): string | undefined {
    while (this.#started.length === 0) if (!this.#settleOneJoin()) return undefined;
    return this.#started.shift();
  }

  start(name: string): void {
    const state = this.#states.of(name);
    this.#states.update(name, { spent: true, waiting: false, owed: isActive(state) });
    if (isActive(state)) return;
    if (state.runs >= LIMITS.workflowTaskRuns) {
      this.#giveUp(name, `a cycle started it more than ${LIMITS.workflowTaskRuns} times`);
      return;
    }
    if (state.runs > 0) this.#readyBodyOf(name);
    const afresh = { unhandled: false, loop: undefined, error: undefined, finishedAt: undefined };
    this.#states.update(name, { ...afresh, status: "running", runs: state.runs + 1 });
    this.#started.push(name);
  }

  arrive(edge: Edge): void {
    const { spent, runs, arrivals = [] } = this.#states.of(edge.to);
    const join = this.#workflow.tasks.get(edge.to)?.join;
    const again = runs > 0 && this.#workflow.graph.closesCycle(edge);
    if (spent && !again) return;
    if (again || join === undefined) {
      this.start(edge.to);
      return;
    }
    const arrived = [...new Set([...arrivals, edge.from])];
    this.#states.update(edge.to, { arrivals: arrived, waiting: true });
    if (join !== "all" && arrived.length >= join) this.start(edge.to);
  }

  /** A new turn of a cycle: each task in it may start once more, and its joins wait for this turn's arrivals. */
  #readyBodyOf(head: string): void {
    const body = this.#workflow.graph.bodyOf(head);
    for (const name of body) {
      const { spent, waiting, arrivals } = this.#states.of(name);
      if (name === head || !(spent || arrivals)) continue;
      const fromOutside = arrivals?.filter((from) => !body.has(from));
      this.#states.update(name, {
        spent: false,
        arrivals: fromOutside,
        waiting: waiting && !!fromOutside?.length,
      });
    }
  }

  /** In the graph's order, so that the first never waits for another, and an idle run always moves on. */
  #settleOneJoin(): boolean {
    const reached = this.#states.all();
    if (!reached.some(({ waiting }) => waiting)) return false;
    const isIdle = !reached.some(isActive);
    const earlierJoins = new Set<string>();
    for (const name of this.#workflow.graph.order) {
      const { waiting, arrivals = [] } = this.#states.of(name);
      if (!waiting) continue;
      const join = this.#workflow.tasks.get(name)?.join;
      if (join !== "all" && isIdle) {
        this.#giveUp(name, `its join needs ${join} tasks, but only ${arrivals.join(", ")} arrived`);
        return true;
      }
      const prospect = join === "all" ? this.#prospectOf(name, earlierJoins) : "more";
      if (prospect === "complete") this.start(name);
      if (prospect === "broken") this.#states.update(name, { waiting: false });
      if (prospect !== "more") return true;
      earlierJoins.add(name);
    }
    return false;
  }

  /**
   * Searches back from a join for a task that may still lead to it. A branch that was not taken is not
   * waited for; but one that ended in an unhandled failure breaks the join, lest a deploy follow a failed test.
   */
  #prospectOf(join: string, earlierJoins: Set<string>): "more" | "complete" | "broken" {
    const { graph, tasks } = this.#workflow;
    const { arrivals = [] } = this.#states.of(join);
    const upstream = new Set(graph.predecessors(join).filter((name) => !arrivals.includes(name)));
    let isBroken = false;
    for (const name of upstream) {
      const state = this.#states.of(name);
      if (isActive(state) || earlierJoins.has(name)) return "more";
      const isInner = tasks.get(name)?.group !== null;
      isBroken ||= state.unhandled === true && !isInner;
      if (state.spent && !isInner && !graph.isInCycle(name)) continue;
      for (const { from } of graph.inbound(name)) if (from !== join) upstream.add(from);
    }
    return isBroken ? "broken" : "complete";
  }

  #giveUp(name: string, error: string): void {
    this.#states.update(name, { status: "failed", waiting: false, unhandled: true, error });
    this.#fail(`Task '${name}' cannot start: ${error}`);
  }
}
