import { stringifyYaml } from "../../engine/yaml.ts";
import { isJsonObject, stringifyJson } from "../../schema/json.ts";
import type { Format } from "../config.ts";
import { type Columns, cellOf, paintWord, renderTable } from "./table.ts";
import { note, paint, printable } from "./text.ts";

/** Results, on stdout. As JSON or YAML they are the API's `data` and nothing else. */
export class Output {
  readonly #format: Format;

  constructor(format: Format) {
    this.#format = format;
  }

  get isForPeople(): boolean {
    return this.#format === "table";
  }

  /** `forPeople` returns text that is already safe to print. */
  show(data: unknown, forPeople: () => string): void {
    const text = {
      table: forPeople,
      json: () => printable(stringifyJson(data, 2)),
      yaml: () => yamlOf(data),
    }[this.#format]();
    if (text !== "") process.stdout.write(text.endsWith("\n") ? text : `${text}\n`);
  }

  say(data: unknown, text: string): void {
    this.show(data, () => printable(text));
  }

  item(data: object): void {
    this.show(data, () => fieldsOf(data));
  }

  list<Row>(rows: Row[], columns: Columns<Row>, whenEmpty = "Nothing found."): void {
    if (rows.length === 0 && this.isForPeople) note(whenEmpty);
    else this.show(rows, () => tableOf(rows, columns));
  }
}

const yamlOf = (data: unknown) => printable(stringifyYaml(data));

/** Cut to fit only on a terminal: a pipe gets every character. */
export function tableOf<Row>(rows: Row[], columns: Columns<Row>): string {
  return renderTable(rows, columns, Number(process.env.COLUMNS) || process.stdout.columns || Infinity);
}

const isEmpty = (value: unknown) =>
  value === null ||
  value === undefined ||
  ((Array.isArray(value) || isJsonObject(value)) && Object.keys(value).length === 0);

const needsBlock = (value: unknown) =>
  isJsonObject(value) ||
  (Array.isArray(value) && value.some((item) => typeof item === "object")) ||
  (typeof value === "string" && value.trimEnd().includes("\n"));

/** One line a field, then the nested ones as blocks. Unset fields are left out. */
export function fieldsOf(data: object): string {
  const fields = Object.entries(data).filter(([, value]) => !isEmpty(value));
  const plain = fields.filter(([, value]) => !needsBlock(value));
  const width = Math.max(0, ...plain.map(([name]) => name.length));
  const lines = plain.map(
    ([name, value]) => `${paint("dim", printable(name).padEnd(width))}  ${paintWord(cellOf(value))}`,
  );
  for (const [name, value] of fields.filter(([, value]) => needsBlock(value))) {
    const block = typeof value === "string" ? printable(value) : yamlOf(value);
    lines.push(paint("dim", printable(name)), block.trimEnd().replace(/^/gm, "  "));
  }
  return lines.join("\n");
}
