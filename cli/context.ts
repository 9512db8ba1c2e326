import type { Session } from "../schema/api/auth.ts";
import { Client } from "./client.ts";
import { type Config, checkUrl, type Format, profileNamed, readConfig, updateConfig } from "./config.ts";
import { Output } from "./terminal/output.ts";
import { note } from "./terminal/text.ts";

export interface GlobalOptions {
  profile?: string;
  apiUrl?: string;
  output?: Format;
  json?: boolean;
  verbose?: boolean;
}

/** What a command works with. Each part is made on first use, so that a command with no server needs no profile. */
export class Cli {
  readonly options: GlobalOptions;
  #config: Config | undefined;
  #client: Client | undefined;

  constructor(options: GlobalOptions) {
    this.options = options;
  }

  get config(): Config {
    this.#config ??= readConfig();
    return this.#config;
  }

  get profileName(): string {
    return this.options.profile ?? (process.env.ATTUNE_PROFILE || this.config.profile);
  }

  /** An address that the command line or the environment puts in place of the profile's. */
  get givenUrl(): string | undefined {
    const url = this.options.apiUrl ?? (process.env.ATTUNE_API_URL || undefined);
    return url && checkUrl(url);
  }

  get out(): Output {
    const { json, output = this.config.format } = this.options;
    return new Output(json ? "json" : output);
  }

  get api(): Client {
    this.#client ??= this.#connect();
    return this.#client;
  }

  get apiIfUsed(): Client | undefined {
    return this.#client;
  }

  /** For logging in, when the profile may not exist yet. */
  anonymousApi(url: string): Client {
    return new Client(
      url,
      { token: undefined, refreshToken: undefined, advice: "", save: async () => {} },
      this.#trace,
    );
  }

  #connect(): Client {
    const name = this.profileName;
    const profile = profileNamed(this.config, name);
    const token = process.env.ATTUNE_API_TOKEN?.trim();
    const logIn = `attune auth login${name === this.config.profile ? "" : ` --profile ${name}`}`;
    const save = ({ access_token, refresh_token }: Session) =>
      updateConfig((config) =>
        Object.assign(profileNamed(config, name), { auth_token: access_token, refresh_token }),
      );
    const credentials = token
      ? {
          token,
          refreshToken: undefined,
          advice: "Set ATTUNE_API_TOKEN to a token that stands, or unset it.",
        }
      : {
          token: profile.auth_token ?? undefined,
          refreshToken: profile.refresh_token ?? undefined,
          advice: `Log in with: ${logIn}`,
        };
    return new Client(this.givenUrl ?? checkUrl(profile.api_url), { ...credentials, save }, this.#trace);
  }

  readonly #trace = (line: string) => {
    if (this.options.verbose) note(line);
  };
}
