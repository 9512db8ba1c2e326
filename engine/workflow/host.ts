/** What a running workflow needs of the world. The `WorkflowRun` actor is one host; the tests have another. */
import type { FinalStatus, Labels, WorkflowTask } from "../../schema/definitions.ts";
import type { ParameterSchema } from "../parameters/schema.ts";
import type { Cipher, Concealed, Value, ValueObject } from "../secret.ts";
import type { Child } from "./children.ts";
import type { TaskState } from "./task-states.ts";

/** Documents of plain JSON under integer keys. */
export interface Table<Document> {
  get(key: number): Document | undefined;
  put(key: number, document: Document): void;
  delete(key: number): void;
  documents(): Iterable<Document>;
}

/** The little that is known of a run as a whole. */
export interface Progress {
  /** The first failure that nothing handled. */
  error?: string;
  /** Set once the run is cancelled: what becomes of the children that are running. */
  cancelling?: "allow_finish" | "cancel_running";
}

export interface Catalog {
  config: Value;
  keystore: ValueObject;
  outputs: ParameterSchema;
}

export interface ChildRequest {
  action: string;
  /** Comes back with the child's id and with its result. */
  ticket: string;
  task: WorkflowTask;
  parameters: Concealed;
  /** The input could not be made, so the child is to fail at once, with this reason. */
  refusal?: string;
  worker_selector?: Labels;
  permission_set_refs?: string[];
}

export interface Host {
  execution: number;
  startedAt: string;
  cipher: Cipher;
  tasks: Table<TaskState>;
  children: Table<Child>;
  values: Table<Concealed>;
  /** Saved together with the tables. */
  progress: Progress;
  now(): number;
  catalog(): Catalog;
  request(child: ChildRequest): void;
  cancel(action: string, execution: number, unlessRunning: boolean): void;
  wakeBy(time: number): void;
  /** Called once; after it the host calls nothing more. */
  finish(status: FinalStatus, result: Concealed): void;
}

/** Numbers a task's rows, and those of its items, in the tables `children` and `values`. */
export function keyOf(task: number, item: number | null): number {
  return task * 2 ** 16 + (item === null ? 0 : item + 1);
}
