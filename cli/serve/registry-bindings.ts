import { statSync } from "node:fs";
import { dirname } from "node:path";
import {
  folderBinding,
  readSettings,
  SECTION_VARIABLE,
  variablesIn,
} from "../../engine/registry/settings.ts";
import { pathOfFileUrl } from "../../engine/registry/source.ts";
import { type Json, stringifyJson } from "../../schema/json.ts";

export interface RegistryBindings {
  variables: Record<string, string>;
  /** Folders that the Worker may read, by binding. */
  folders: Record<string, string>;
}

/** What the Worker needs to reach the registries of a `pack_registry` section. A faulty one stops the start. */
export function registryBindings(
  section: Json | undefined,
  environment: NodeJS.ProcessEnv,
): RegistryBindings {
  const variables: Record<string, string> = section ? { [SECTION_VARIABLE]: stringifyJson(section) } : {};
  const folders: Record<string, string> = {};
  for (const index of readSettings((name) => variables[name] ?? environment[name]).indices) {
    for (const name of variablesIn(index.headers)) variables[name] = environment[name] ?? "";
    const url = new URL(index.url);
    if (url.protocol !== "file:") continue;
    const folder = dirname(pathOfFileUrl(url));
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) folders[folderBinding(url)] = folder;
  }
  return { variables, folders };
}
