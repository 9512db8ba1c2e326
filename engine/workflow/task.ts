/** One task, compiled: every older spelling has become a transition, and every expression a template. */
import type { Retry } from "../../schema/definitions.ts";
import { AttuneError, type FieldErrors } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { shortened } from "../expression/syntax.ts";
import {
  type CompileOptions,
  compileExpression,
  compileTemplate,
  type Template,
} from "../expression/template.ts";
import type { Amount, PublishSource, TaskSource } from "./source.ts";

const ROOTS = "parameters workflow vars variables task tasks item index config pack keystore system".split(
  " ",
);
const FUNCTIONS = ["succeeded", "failed", "timed_out", "skipped", "result"] as const;
export type OutcomeFunction = (typeof FUNCTIONS)[number];

export type Assignment = [variable: string, value: Template];

interface Transition {
  /** Where its targets were written, for messages. */
  field: string;
  /** Without one, any outcome. */
  when: Template | undefined;
  /** `when` as it was written, for the console. */
  label: string | null;
  /** The branches of a `decision`; its `default` fires only if none of them did. */
  role?: "branch" | "default";
  publish: Assignment[];
  targets: string[];
}

export interface Task extends Record<Amount, Template | undefined> {
  name: string;
  /** Its place in the definition, which numbers its rows in storage. */
  index: number;
  /** Null for a parallel task. */
  action: string | null;
  /** The parallel task that it lies in. */
  group: string | null;
  input: Template | undefined;
  /** Empty if one template makes all of it. */
  writtenInput: JsonObject;
  when: Template | undefined;
  with_items: Template | undefined;
  worker_selector: Template | undefined;
  permission_set_refs: string[] | undefined;
  join: number | "all" | undefined;
  retry: Retry | undefined;
  transitions: Transition[];
}

export function assignmentsIn(publish: PublishSource): [variable: string, value: Json][] {
  return publish.flatMap((entry) =>
    typeof entry === "string" ? [[entry, "{{ result() }}"]] : Object.entries(entry),
  );
}

/** Compiles the parts of one workflow, and gathers their errors and the keys that they read. */
export class TaskCompiler {
  readonly keys = new Set<string>();
  readonly #options: CompileOptions;
  readonly #errors: FieldErrors;

  constructor(variables: string[], errors: FieldErrors) {
    this.#options = { roots: [...ROOTS, ...variables], functions: FUNCTIONS, lenient: true };
    this.#errors = errors;
  }

  task(source: TaskSource, place: Pick<Task, "index" | "action" | "group">): Task {
    const at = `tasks.${source.name}`;
    const optional = (field: Amount | "input" | "worker_selector") => {
      const value = source[field];
      return value === undefined ? undefined : this.template(value, `${at}.${field}`);
    };
    const { name, join, retry, permission_set_refs, with_items } = source;
    return {
      ...{ name, join, retry, permission_set_refs, ...place },
      input: optional("input"),
      writtenInput: isJsonObject(source.input) ? source.input : {},
      when: this.#expression(source.when, `${at}.when`),
      with_items: Array.isArray(with_items)
        ? this.template(with_items, `${at}.with_items`)
        : this.#expression(with_items, `${at}.with_items`),
      batch_size: optional("batch_size"),
      concurrency: optional("concurrency"),
      timeout: optional("timeout"),
      delay: optional("delay"),
      worker_selector: optional("worker_selector"),
      transitions: this.#transitions(source, at),
    };
  }

  template(source: Json, path: string): Template {
    return this.#noting(() => compileTemplate(source, { ...this.#options, path }));
  }

  assignments(publish: PublishSource, path: string): Assignment[] {
    return assignmentsIn(publish).map(([variable, value]) => [
      variable,
      this.template(value, `${path}.${variable}`),
    ]);
  }

  /** A task's own `publish` comes first, so that every transition can use what it sets. */
  #transitions(source: TaskSource, at: string): Transition[] {
    const transition = (
      field: string,
      when: string | undefined,
      targets: string[],
      publish: PublishSource = [],
    ) => ({
      field: `${at}.${field}`,
      when: this.#expression(when, `${at}.${field}.when`),
      label:
        when === undefined
          ? null
          : shortened(
              when
                .trim()
                .replace(/^\{\{(.*)\}\}$/s, "$1")
                .trim(),
              200,
            ),
      publish: this.assignments(publish, field === "publish" ? `${at}.publish` : `${at}.${field}.publish`),
      targets,
    });
    const decision = source.decision.map(({ when, next, default: fallback }, index): Transition => {
      const targets = typeof fallback === "string" ? [...next, fallback] : next;
      if (when !== undefined && !fallback)
        return { ...transition(`decision.${index}`, when, targets), role: "branch" };
      return {
        ...transition(`decision.${index}`, "succeeded()", targets),
        label: "otherwise",
        role: "default",
      };
    });
    const all: Transition[] = [
      transition("publish", "succeeded()", [], source.publish),
      ...source.next.map((next, index) => transition(`next.${index}`, next.when, next.do, next.publish)),
      transition("on_success", "succeeded()", source.on_success),
      transition("on_failure", "failed()", source.on_failure),
      transition("on_timeout", "timed_out()", source.on_timeout),
      transition("on_complete", undefined, source.on_complete),
      ...decision.filter(({ role }) => role === "branch"),
      ...decision.filter(({ role }) => role === "default"),
    ];
    return all.filter(({ role, publish, targets }) => role || publish.length > 0 || targets.length > 0);
  }

  #expression(source: string | undefined, path: string): Template | undefined {
    return source === undefined
      ? undefined
      : this.#noting(() => compileExpression(source, { ...this.#options, path }));
  }

  #noting(compile: () => Template): Template {
    try {
      const template = compile();
      for (const key of template.keys) this.keys.add(key);
      return template;
    } catch (error) {
      if (!(error instanceof AttuneError)) throw error;
      Object.assign(this.#errors, error.details);
      return compileTemplate(null);
    }
  }
}
