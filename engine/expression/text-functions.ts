import { linearRegex } from "../linear-regex.ts";
import { type Definition, integer, list, parsedBy, text } from "./arguments.ts";
import { type Budget, STEP } from "./budget.ts";
import { toText } from "./values.ts";

/** Code points, so that no function cuts a character in two. */
export function characters(value: string, budget: Budget): string[] {
  budget.spend(value.length * STEP);
  return [...value];
}

function split(value: string, separator: string, budget: Budget): string[] {
  if (separator === "") return characters(value, budget);
  budget.spend(occurrences(value, separator) * STEP);
  return value.split(separator);
}

export function occurrences(value: string, part: string): number {
  let count = 0;
  if (part === "") return count;
  for (let at = value.indexOf(part); at !== -1; at = value.indexOf(part, at + part.length)) count++;
  return count;
}

function join(parts: string[], separator: string, budget: Budget): string {
  budget.allow(parts.reduce((size, part) => size + part.length, (parts.length - 1) * separator.length));
  return parts.join(separator);
}

export const TEXT_FUNCTIONS: Record<string, Definition> = {
  lower: { signature: "text", run: ([value]) => text(value).toLowerCase() },
  upper: { signature: "text", run: ([value]) => text(value).toUpperCase() },
  trim: { signature: "text", run: ([value]) => text(value).trim() },
  split: {
    signature: "text, separator?",
    run: ([value, separator], budget) => {
      if (separator !== undefined) return split(text(value), text(separator), budget);
      return split(text(value).replace(/\s+/g, " "), " ", budget).filter((word) => word !== "");
    },
  },
  join: {
    signature: "list, separator?",
    run: ([values, separator = ""], budget) => join(list(values).map(toText), text(separator), budget),
  },
  replace: {
    signature: "text, old, new",
    run: ([value, old, replacement], budget) =>
      join(split(text(value), text(old), budget), text(replacement), budget),
  },
  starts_with: {
    signature: "text, prefix",
    takesNull: true,
    run: ([value, prefix]) => value !== null && text(value).startsWith(text(prefix)),
  },
  ends_with: {
    signature: "text, suffix",
    takesNull: true,
    run: ([value, suffix]) => value !== null && text(value).endsWith(text(suffix)),
  },
  match: {
    signature: "regex, text",
    run: ([pattern, value], budget) => {
      if (value === null) return false;
      const regex = parsedBy(() => linearRegex(text(pattern)));
      budget.spend((text(value).length + STEP) * regex.programSize());
      return regex.test(text(value));
    },
  },
  truncate: {
    signature: "text, length?, end?",
    run: ([value, length = 255, end = "..."], budget) => {
      const most = Math.max(0, integer(length));
      // A character is at most two units, so this is enough to see whether there is one too many.
      const head = characters(text(value).slice(0, 2 * most + 1), budget);
      if (head.length <= most) return text(value);
      const mark = characters(text(end), budget).slice(0, most);
      return [...head.slice(0, most - mark.length), ...mark].join("");
    },
  },
};
