import { homedir } from "node:os";
import { join } from "node:path";
import { stringify } from "yaml";
import { writePrivateFile } from "./private-file.ts";

interface Profile {
  api_url: string;
  auth_token?: string;
  refresh_token?: string;
  description?: string;
}

interface Config {
  profile: string;
  format: "table" | "json" | "yaml";
  profiles: Record<string, Profile>;
}

export function configPath(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "attune", "config.yaml");
}

export function writeConfig(config: Config): void {
  writePrivateFile(configPath(), stringify(config, { lineWidth: 0 }));
}
