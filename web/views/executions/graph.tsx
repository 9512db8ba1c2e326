import {
  type EdgeLabel,
  type GraphLabel,
  Graph as Layout,
  layout,
  type NodeLabel,
  type Point,
} from "@dagrejs/dagre";
import { useMemo } from "preact/hooks";
import type { TaskProgress, WorkflowGraph } from "../../../schema/api/workflow-run.ts";
import { Card } from "../../components/layout.tsx";
import { Notice, Status, toneOf } from "../../components/status.tsx";
import { duration } from "../../lib/format.ts";

const TASK = { width: 184, height: 82 };
const MARGIN = 24;
const SMALLEST_ZOOM = 0.8;

/** Nodes are named by position, since a task's name may be one that an object already has. */
function arrange({ tasks, edges }: WorkflowGraph, rankdir: "LR" | "TB") {
  const graph = new Layout<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  graph.setGraph({ rankdir, nodesep: 20, ranksep: 44, marginx: MARGIN, marginy: MARGIN });
  const nodes = new Map(tasks.map(({ name }, index) => [name, `task${index}`]));
  const links = edges.map(({ from, to }, index) => ({
    v: nodes.get(from) ?? "",
    w: nodes.get(to) ?? "",
    name: `edge${index}`,
  }));
  for (const node of nodes.values()) graph.setNode(node, { ...TASK });
  for (const link of links) graph.setEdge(link, {});
  layout(graph);
  const { width = 0, height = 0 } = graph.graph();
  return {
    width,
    height,
    centres: [...nodes.values()].map((node) => graph.node(node)),
    paths: links.map((link) => curveThrough(graph.edge(link).points ?? [])),
  };
}

/** Left to right if that fits the page, and otherwise downwards. What is still too wide scrolls. */
function bestLayout(graph: WorkflowGraph) {
  const room = (document.querySelector("main > header")?.clientWidth ?? innerWidth) - 2;
  const across = arrange(graph, "LR");
  const best = across.width * SMALLEST_ZOOM <= room ? across : arrange(graph, "TB");
  return { ...best, zoom: Math.max(Math.min(room / best.width, 1), SMALLEST_ZOOM) };
}

function curveThrough(points: Point[]): string {
  const steps = points.map(({ x, y }, index) => {
    const next = points[index + 1];
    if (index === 0) return `M${x} ${y}`;
    return next ? `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}` : `L${x} ${y}`;
  });
  return steps.join("");
}

function progressOf({ items, runs, started_at, finished_at }: TaskProgress): string {
  if (items) return `${items.finished}/${items.total}`;
  if (runs > 1) return `${runs} runs`;
  return started_at && finished_at ? duration(Date.parse(finished_at) - Date.parse(started_at)) : "";
}

function Task({ of: task, at }: { of: TaskProgress; at: NodeLabel | undefined }) {
  const isReached = task.status !== "pending";
  const tone = isReached ? toneOf(task.status) : "neutral";
  const { x = 0, y = 0 } = at ?? {};
  return (
    <a
      class={`task tone-${tone}`}
      href={task.execution === null ? undefined : `/executions/${task.execution}`}
      title={`${task.name}: ${task.action ?? "parallel tasks"}`}
      style={{
        left: `${x - TASK.width / 2}px`,
        top: `${y - TASK.height / 2}px`,
        width: `${TASK.width}px`,
        height: `${TASK.height}px`,
      }}
    >
      <strong class="clipped">{task.name}</strong>
      <small class="clipped">{task.action ?? "in parallel"}</small>
      <span class="row">
        <Status of={isReached ? task.status : "not_reached"} tone={tone} />
        <small class="clipped">{progressOf(task)}</small>
      </span>
    </a>
  );
}

export function Graph({ of: graph }: { of: WorkflowGraph }) {
  // A run keeps the shape that it began with; only the states change.
  const { width, height, zoom, centres, paths } = useMemo(() => bestLayout(graph), []);
  return (
    <Card flush title="Workflow" actions={<small>Solid arrows were followed</small>}>
      <div class="graph">
        <div style={{ width: `${width}px`, height: `${height}px`, zoom }}>
          <svg class="graph-edges" aria-hidden="true">
            <marker
              id="arrow"
              viewBox="0 0 8 8"
              refX="8"
              refY="4"
              markerUnits="userSpaceOnUse"
              markerWidth="8"
              markerHeight="8"
              orient="auto"
            >
              <path d="M0 0l8 4-8 4z" />
            </marker>
            {graph.edges.map(({ taken, when }, index) => (
              <path key={index} d={paths[index]} class={taken ? "taken" : undefined} marker-end="url(#arrow)">
                <title>{when ?? "always"}</title>
              </path>
            ))}
          </svg>
          {graph.tasks.map((task, index) => (
            <Task key={task.name} of={task} at={centres[index]} />
          ))}
        </div>
      </div>
      {graph.tasks
        .filter(({ error, warning }) => error ?? warning)
        .map(({ name, error, warning }) => (
          <Notice key={name} tone={error ? "bad" : "warn"}>
            <strong>{name}:</strong> {error ?? warning}
          </Notice>
        ))}
    </Card>
  );
}
