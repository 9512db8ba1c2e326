import { type Cipher, Secret, type Value } from "../../engine/secret.ts";
import { parseStored } from "../../schema/json.ts";
import type { Key } from "../../schema/tables/catalog.ts";

/** An encrypted key's value is a secret. */
export function openKey({ encrypted, value }: Pick<Key, "encrypted" | "value">, cipher: Cipher): Value {
  return encrypted ? new Secret(parseStored(cipher.open(value))) : parseStored(value);
}
