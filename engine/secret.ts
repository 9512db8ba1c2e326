import { isJsonObject, type Json, type JsonText, parseStored, stringifyJson } from "../schema/json.ts";

/** What the API shows in place of a secret. */
export const REDACTED = { $attune_secret: true, redacted: true } as const;

/** A value that must not be stored or shown. Serialising one by accident gives `REDACTED`. */
export class Secret {
  readonly value: Json;
  /** The texts to mask in output: this value's own, and those of the secrets it was built from. */
  readonly masks: readonly string[];

  constructor(value: Json, inheritedMasks: readonly string[] = []) {
    this.value = value;
    this.masks = [...new Set([...inheritedMasks, ...textsOf(value)])];
  }

  toJSON(): typeof REDACTED {
    return REDACTED;
  }
}

/** JSON in which any node may be a secret. */
export type Value = Json | Secret | Value[] | ValueObject;
export type ValueObject = { [key: string]: Value };

export function isValueObject(value: Value | undefined): value is ValueObject {
  return isJsonObject(value);
}

/** The same tree in clear. Only for handing to an action, or for checks whose outcome shows no value. */
export function reveal(value: Value): Json {
  if (value instanceof Secret) return value.value;
  if (Array.isArray(value)) return value.map(reveal);
  if (!isValueObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, reveal(member)]));
}

export function masksOf(value: Value): string[] {
  return [...new Set(findSecrets(value).flatMap(({ secret }) => secret.masks))];
}

export function asSecret(value: Value): Secret {
  return value instanceof Secret ? value : new Secret(reveal(value), masksOf(value));
}

/** Encryption, as far as pure code needs to know it. `store/vault.ts` has the keys. */
export interface Cipher {
  seal(text: string): string;
  open(sealed: string): string;
}

/** A `Value` at rest. The secrets lie apart from the text, so that users' data cannot pose as one. */
export interface Concealed {
  /** Safe to show: each secret reads as `REDACTED`. */
  text: JsonText;
  sealed: string | null;
}

type Path = (string | number)[];
type SealedEntry = [path: Path, value: Json, masks: readonly string[]];

export function conceal(value: Value, cipher: Cipher): Concealed {
  const entries = findSecrets(value).map(
    ({ path, secret }): SealedEntry => [path, secret.value, secret.masks],
  );
  return { text: stringifyJson(value), sealed: entries.length ? cipher.seal(stringifyJson(entries)) : null };
}

export function restore({ text, sealed }: Concealed, cipher: Cipher): Value {
  let root: Value = parseStored(text);
  if (sealed === null) return root;
  for (const [path, value, masks] of parseStored<SealedEntry[]>(cipher.open(sealed))) {
    root = replaceAt(root, path, new Secret(value, masks));
  }
  return root;
}

function replaceAt(node: Value, [step, ...rest]: Path, secret: Secret): Value {
  if (step === undefined) return secret;
  const container = node as Record<string | number, Value>;
  container[step] = replaceAt(container[step] ?? null, rest, secret);
  return node;
}

function findSecrets(root: Value): { path: Path; secret: Secret }[] {
  const found: { path: Path; secret: Secret }[] = [];
  const path: Path = [];
  const visit = (value: Value): void => {
    if (value instanceof Secret) found.push({ path: [...path], secret: value });
    if (Array.isArray(value)) for (const [at, item] of value.entries()) descend(at, item);
    // Not `Object.entries`, whose pairs would take more memory than a large object itself.
    else if (isValueObject(value)) for (const key of Object.keys(value)) descend(key, value[key] ?? null);
  };
  const descend = (step: Path[number], member: Value): void => {
    path.push(step);
    visit(member);
    path.pop();
  };
  visit(root);
  return found;
}

/** Booleans and null are left out: masking every "true" would hide output and protect nothing. */
function textsOf(value: Json): string[] {
  if (value === null || typeof value === "boolean" || value === "") return [];
  if (Array.isArray(value)) return value.flatMap(textsOf);
  return isJsonObject(value) ? Object.values(value).flatMap(textsOf) : [String(value)];
}
