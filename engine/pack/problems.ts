/** What is wrong with a pack, and where. */
import { AttuneError } from "../../schema/errors.ts";

/** An error's message repeats this many; its details hold them all. */
const MOST_IN_MESSAGE = 20;

export interface Problem {
  file: string;
  line: number;
  /** A dotted path; null when the fault is the file's as a whole. */
  field: string | null;
  message: string;
}

/** Errors stop an install; warnings do not. */
export interface Findings {
  errors: Problem[];
  warnings: Problem[];
}

export function describeProblem({ file, line, field, message }: Problem): string {
  return `${file}:${line}: ${field === null ? "" : `${field}: `}${message}`;
}

/** By file and line, each once. */
export function inOrder(problems: Problem[]): Problem[] {
  const unique = new Map(problems.map((problem) => [describeProblem(problem), problem]));
  return [...unique.values()].sort((a, b) => a.file.localeCompare(b.file, "en") || a.line - b.line);
}

export function refusal(errors: Problem[]): AttuneError {
  const details = new Map<string, string[]>();
  for (const { file, line, field, message } of errors) {
    const place = `${file}:${line}${field === null ? "" : `: ${field}`}`;
    details.set(place, [...(details.get(place) ?? []), message]);
  }
  const lines = errors.slice(0, MOST_IN_MESSAGE).map(describeProblem);
  if (errors.length > lines.length) lines.push(`and ${errors.length - lines.length} more`);
  const heading = errors.length === 1 ? "The pack has an error: " : `The pack has ${errors.length} errors:\n`;
  return new AttuneError("VALIDATION_ERROR", heading + lines.join("\n"), {
    details: Object.fromEntries(details),
  });
}
