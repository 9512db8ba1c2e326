/** The shape of a workflow: where it starts, and which edges close cycles. */

export interface Edge {
  from: string;
  to: string;
  /** The index of the transition in its task; null from a parallel task to an inner one. */
  transition: number | null;
}

export class Graph {
  readonly entries: string[];
  /** The tasks that an entry point leads to, each before those that it leads to other than by closing a cycle. */
  readonly order: string[];
  readonly #inbound = new Map<string, Edge[]>();
  readonly #outbound = new Map<string, Edge[]>();
  readonly #closing = new Set<Edge>();
  readonly #bodies = new Map<string, Set<string>>();
  #inCycles: Set<string> | undefined;

  constructor(names: string[], edges: Edge[]) {
    for (const name of names) {
      this.#inbound.set(name, []);
      this.#outbound.set(name, []);
    }
    for (const edge of edges) {
      this.#inbound.get(edge.to)?.push(edge);
      this.#outbound.get(edge.from)?.push(edge);
    }
    this.entries = names.filter((name) => this.inbound(name).length === 0);
    this.order = this.#search();
  }

  inbound(name: string): Edge[] {
    return this.#inbound.get(name) ?? [];
  }

  outbound(name: string): Edge[] {
    return this.#outbound.get(name) ?? [];
  }

  /** Of a parallel task. */
  innerTasks(name: string): string[] {
    return this.outbound(name).flatMap(({ to, transition }) => (transition === null ? [to] : []));
  }

  closesCycle(edge: Edge): boolean {
    return this.#closing.has(edge);
  }

  /** The tasks that a join can count on: those that come before it. */
  predecessors(name: string): string[] {
    const forward = this.inbound(name).filter((edge) => !this.closesCycle(edge));
    return [...new Set(forward.map(({ from }) => from))];
  }

  /** The tasks on the way from `head` to the edges that lead back to it. Empty if none does. */
  bodyOf(head: string): Set<string> {
    let body = this.#bodies.get(head);
    if (body) return body;
    const tails = this.inbound(head).flatMap((edge) => (this.closesCycle(edge) ? [edge.from] : []));
    const before = this.#reach(tails, (name) => this.inbound(name), "from");
    const after = this.#reach(tails.length > 0 ? [head] : [], (name) => this.outbound(name), "to");
    body = new Set([...after].filter((name) => before.has(name)));
    this.#bodies.set(head, body);
    return body;
  }

  isInCycle(name: string): boolean {
    this.#inCycles ??= new Set([...this.#closing].flatMap(({ to }) => [...this.bodyOf(to)]));
    return this.#inCycles.has(name);
  }

  #reach(starts: string[], edgesOf: (name: string) => Edge[], end: "from" | "to"): Set<string> {
    const reached = new Set(starts);
    for (const name of reached) {
      for (const edge of edgesOf(name)) if (!this.closesCycle(edge)) reached.add(edge[end]);
    }
    return reached;
  }

  /** Depth first: an edge to a task on the current path closes a cycle. */
  #search(): string[] {
    const path = new Set<string>();
    const done = new Set<string>();
    const visit = (name: string): void => {
      path.add(name);
      for (const edge of this.outbound(name)) {
        if (path.has(edge.to)) this.#closing.add(edge);
        else if (!done.has(edge.to)) visit(edge.to);
      }
      path.delete(name);
      done.add(name);
    };
    this.entries.forEach(visit);
    return [...done].reverse();
  }
}
