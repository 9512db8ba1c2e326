/** Users' data that is too large for a history row lies in R2, and the row holds a pointer. */
import { AttuneError } from "../../schema/errors.ts";
import type { RecordKind } from "../../schema/tables/history.ts";
import type { StoreEnv } from "../env.ts";

const INLINE_CHARACTERS = 32_768;
const POINTER = "blob:";

/** JSON or sealed text, which cannot begin like a pointer, and which never changes once it is large. */
export const LARGE_FIELDS: Record<RecordKind, readonly string[]> = {
  event: ["payload", "config", "trace"],
  delivery: [],
  enforcement: ["conditions", "config"],
  gate_outcome: [],
  workflow_run: ["graph"],
  execution: ["config", "sealed_config", "result"],
  inquiry: ["response_schema", "response"],
};

type Row = { id: number } & Record<string, unknown>;

export const blobKeyOf = (value: unknown): string | undefined =>
  typeof value === "string" && value.startsWith(POINTER) ? value.slice(POINTER.length) : undefined;

export async function moveLargeFieldsOut(env: StoreEnv, kind: RecordKind, record: Row): Promise<Row> {
  let row = record;
  for (const field of LARGE_FIELDS[kind]) {
    const value = record[field];
    if (typeof value !== "string" || value.length <= INLINE_CHARACTERS) continue;
    const key = `records/${kind}/${record.id}/${field}`;
    // R2 takes one write a second to a key, and a record is written once per version.
    if (!(await env.BLOBS.head(key))) await env.BLOBS.put(key, value);
    row = { ...row, [field]: POINTER + key };
  }
  return row;
}

/** The text that a large field stands for, whether it lies in the row or in R2. */
export async function readLargeField(env: StoreEnv, value: string): Promise<string> {
  const key = blobKeyOf(value);
  if (key === undefined) return value;
  const blob = await env.BLOBS.get(key);
  if (!blob) throw new AttuneError("NOT_FOUND", "This record's data has been cleared by retention");
  return blob.text();
}

export async function bringLargeFieldsIn<T extends Row>(env: StoreEnv, kind: RecordKind, row: T): Promise<T> {
  let record = row;
  for (const field of LARGE_FIELDS[kind]) {
    const value = row[field];
    if (typeof value === "string") record = { ...record, [field]: await readLargeField(env, value) };
  }
  return record;
}
