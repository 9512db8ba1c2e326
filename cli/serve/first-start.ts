import { existsSync } from "node:fs";
import { Session } from "../../schema/api/auth.ts";
import { Item } from "../../schema/api/common.ts";
import { messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { configPath, updateConfig } from "../config.ts";

/** Logs the `attune` command in, unless it has a config already. The server is worth having without it. */
export async function setUpProfile(url: string, password: string): Promise<boolean> {
  if (existsSync(configPath())) return false;
  try {
    const response = await fetch(`${url}/auth/login`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ login: "admin", password }),
    });
    if (!response.ok) throw new Error(await response.text());
    const { access_token, refresh_token } = Item(Session).parse(await response.json()).data;
    const profile = {
      api_url: url,
      auth_token: access_token,
      refresh_token,
      description: "The server on this machine",
    };
    await updateConfig(({ profiles }) => Object.assign(profiles, { default: profile }));
    return true;
  } catch (error) {
    log("warn", "The attune command could not be logged in", {
      config: configPath(),
      error: messageOf(error),
    });
    return false;
  }
}
