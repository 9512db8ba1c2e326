import { existsSync, readFileSync } from "node:fs";
import { decodeText } from "../../engine/text.ts";
import { parseYaml } from "../../engine/yaml.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { isJsonObject, type JsonObject } from "../../schema/json.ts";

/** The server's settings that do not fit in a variable. A file that was named must exist; the usual one need not. */
export function readConfigFile(named: string | undefined, usual: string): JsonObject {
  if (!named && !existsSync(usual)) return {};
  const path = named || usual;
  try {
    const config = parseYaml(decodeText(readFileSync(path))) ?? {};
    if (isJsonObject(config)) return config;
    throw new Error("it must be a mapping, with keys such as pack_registry");
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Cannot use ${path}: ${messageOf(error)}`);
  }
}
