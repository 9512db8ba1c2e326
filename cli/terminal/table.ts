import stringWidth from "string-width";
import { stringifyJson } from "../../schema/json.ts";
import { oneLine, paint, type Style } from "./text.ts";

export type Columns<Row> = Record<string, (row: Row) => unknown>;

const GAP = "  ";
/** A column is not cut to less, even if the table then overflows. */
const NARROWEST = 8;
const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/;

const STYLE_OF_WORD = new Map<string, Style>(
  Object.entries({
    green: "completed passed active fired responded ok",
    red: "failed timeout abandoned crashed error inactive",
    yellow: "running canceling pending waiting stopped draining disconnected warning",
  }).flatMap(([style, words]) => words.split(" ").map((word): [string, Style] => [word, style as Style])),
);

/** A value as a person reads it: times in the local zone, and lists without brackets. */
export function cellOf(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string")
    return TIME.test(value) ? new Date(value).toLocaleString("sv") : oneLine(value);
  if (Array.isArray(value) && value.every((item) => typeof item !== "object"))
    return value.map(cellOf).join(", ");
  return oneLine(stringifyJson(value));
}

export const paintWord = (text: string) => paint(STYLE_OF_WORD.get(text.trimEnd()), text);

function fit(text: string, width: number): string {
  let fitted = text;
  if (stringWidth(text) > width) {
    fitted = "";
    for (const { segment } of new Intl.Segmenter().segment(text.slice(0, width * 16))) {
      if (stringWidth(fitted + segment) >= width) break;
      fitted += segment;
    }
    fitted += "…";
  }
  return fitted + " ".repeat(Math.max(0, width - stringWidth(fitted)));
}

/** Takes from the widest column first. The first names the row, so it gives way last. */
function narrow(natural: number[], available: number): number[] {
  const widths = natural.map((width) => Math.min(width, available));
  for (let excess = widths.reduce((sum, width) => sum + width, 0) - available; excess > 0; excess--) {
    const widest = Math.max(...widths.slice(1));
    const column = widest > NARROWEST ? widths.lastIndexOf(widest) : 0;
    if ((widths[column] ?? 0) <= NARROWEST) break;
    widths[column] = (widths[column] ?? 0) - 1;
  }
  return widths;
}

export function renderTable<Row>(rows: Row[], columns: Columns<Row>, terminalWidth: number): string {
  const headers = Object.keys(columns).map((header) => header.toUpperCase());
  const cells = rows.map((row) => Object.values(columns).map((read) => cellOf(read(row))));
  const natural = headers.map((header, index) =>
    cells.reduce((widest, line) => Math.max(widest, stringWidth(line[index] ?? "")), header.length),
  );
  const widths = narrow(natural, terminalWidth - GAP.length * (headers.length - 1));
  const lineOf = (line: string[], style: (cell: string) => string) =>
    line
      .map((cell, index) => style(fit(cell, widths[index] ?? 0)))
      .join(GAP)
      .trimEnd();
  return [paint("bold", lineOf(headers, String)), ...cells.map((line) => lineOf(line, paintWord))].join("\n");
}
