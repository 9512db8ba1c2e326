import type { Command } from "commander";
import type { Me, Session } from "../../schema/api/auth.ts";
import type { IntegrationToken, NewIntegrationToken } from "../../schema/api/identities.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { checkUrl, DEFAULT_API_URL, profileNamed, updateConfig } from "../config.ts";
import type { Cli } from "../context.ts";
import { readSecret } from "../input.ts";
import { fieldsOf } from "../terminal/output.ts";
import { askSecret, askText } from "../terminal/prompts.ts";
import { note, warn } from "../terminal/text.ts";
import {
  handle,
  type Paging,
  printList,
  recordCommand,
  subcommand,
  withExamples,
  withPaging,
} from "./define.ts";
import { findUser } from "./user.ts";

const URL_FLAG = ["--url <url>", "the server's address, which is saved in the profile"] as const;
const USER_FLAG = ["--user <login>", "another user's, if you may manage them"] as const;

/** Makes the profile if it is new. */
async function logIn(
  cli: Cli,
  path: string,
  credentials: object,
  givenUrl: string | undefined,
): Promise<void> {
  const { out, profileName } = cli;
  const api_url = checkUrl(
    givenUrl ?? cli.givenUrl ?? cli.config.profiles[profileName]?.api_url ?? DEFAULT_API_URL,
  );
  const session = await cli.anonymousApi(api_url).post<Session>(path, credentials);
  await updateConfig(({ profiles }) => {
    const tokens = { auth_token: session.access_token, refresh_token: session.refresh_token };
    profiles[profileName] = { ...profiles[profileName], api_url, ...tokens };
  });
  out.say(session, `Logged in to ${api_url} as ${session.user.login} (profile ${profileName})`);
}

/** A password may well begin with @, so only `-` is special here. */
function secretFrom(flag: string, given: string | undefined, question: string): Promise<string> | string {
  if (given === undefined) return askSecret(question, `give ${flag}, or pipe it in with ${flag} -`);
  return given === "-" ? readSecret(flag, given) : given;
}

async function tokensPath(cli: Cli, user: string | undefined): Promise<string> {
  const { id } = user === undefined ? await cli.api.get<Me>("/auth/me") : await findUser(cli, user);
  return `/identities/${id}/integration-tokens`;
}

function tokenCommands(group: Command): void {
  subcommand(
    group,
    "create [label]",
    "Make a token for ATTUNE_API_TOKEN",
    "ci",
    "ci --user deployer --expires-at 2030-01-01T00:00:00Z",
  )
    .option("--label <text>", "the same as the argument")
    .option("--description <text>", "what it is for")
    .option("--expires-at <time>", "when it stops working")
    .option(...USER_FLAG)
    .action(
      handle(
        async (
          cli,
          label: string | undefined,
          options: Partial<Record<"label" | "description" | "expiresAt" | "user", string>>,
        ) => {
          const body = {
            label: label ?? options.label,
            description: options.description,
            expires_at: options.expiresAt,
          };
          const made = await cli.api.post<NewIntegrationToken>(await tokensPath(cli, options.user), body);
          cli.out.say(made, made.token);
          note("Keep this token now: it is not shown again.");
        },
      ),
    );

  withPaging(subcommand(group, "list", "List tokens", ""))
    .option(...USER_FLAG)
    .action(
      handle(async (cli, options: Paging & { user?: string }) =>
        printList<IntegrationToken>(cli, await tokensPath(cli, options.user), {}, options, {
          id: (token) => token.id,
          label: (token) => token.label,
          token: (token) => `${token.token_prefix}…${token.token_suffix}`,
          active: (token) => token.active,
          expires: (token) => token.expires_at,
          "last used": (token) => token.last_used_at,
        }),
      ),
    );

  recordCommand(group, "revoke", "Stop a token from working")
    .option(...USER_FLAG)
    .action(
      handle(async (cli, id: number, { user }: { user?: string }) =>
        cli.out.say(await cli.api.post(`${await tokensPath(cli, user)}/${id}/revoke`), `Revoked token ${id}`),
      ),
    );
}

export function authCommands(group: Command): void {
  withExamples(group, "login -u admin", "whoami");
  subcommand(
    group,
    "login",
    "Log in with a password",
    "-u admin",
    "-u admin --url https://attune.example.com --profile prod",
  )
    .option("-u, --username <login>", "asked for if not given")
    .option("--password <password>", "asked for if not given; - reads it from stdin")
    .option(...URL_FLAG)
    .action(
      handle(async (cli, options: { username?: string; password?: string; url?: string }) => {
        const login = options.username ?? (await askText("Login", "give --username"));
        const password = await secretFrom("--password", options.password, "Password");
        await logIn(cli, "/auth/login", { login, password }, options.url);
      }),
    );

  subcommand(group, "token-login", "Log in with an integration token", "--token - < token.txt")
    .option("--token <token>", "asked for if not given; - reads it from stdin")
    .option(...URL_FLAG)
    .action(
      handle(async (cli, options: { token?: string; url?: string }) =>
        logIn(
          cli,
          "/auth/token-login",
          { token: await secretFrom("--token", options.token, "Token") },
          options.url,
        ),
      ),
    );

  subcommand(group, "logout", "End this login, here and at the server", "").action(
    handle(async (cli) => {
      if (profileNamed(cli.config, cli.profileName).auth_token && !process.env.ATTUNE_API_TOKEN) {
        await cli.api
          .post("/auth/logout")
          .catch((error) => warn(`the server was not told: ${messageOf(error).split("\n")[0]}`));
      }
      await updateConfig((config) =>
        Object.assign(profileNamed(config, cli.profileName), {
          auth_token: undefined,
          refresh_token: undefined,
        }),
      );
      cli.out.say({ success: true }, "Logged out");
    }),
  );

  subcommand(group, "whoami", "Show who you are, and what you may do", "").action(
    handle(async (cli) => {
      const me = await cli.api.get<Me>("/auth/me");
      const may = Object.fromEntries(
        me.effective_permissions.map(({ resource, actions }) => [resource, actions.join(" ")]),
      );
      const { login, display_name, assigned_permission_set_refs: permission_sets } = me;
      cli.out.show(me, () => fieldsOf({ login, display_name, server: cli.api.url, permission_sets, may }));
    }),
  );

  subcommand(group, "refresh", "Renew the login now; commands do so themselves when they need to", "").action(
    handle(async (cli) => {
      if (await cli.api.refresh()) return cli.out.say({ success: true }, "The login is renewed");
      throw new AttuneError(
        "UNAUTHORIZED",
        "There is no login that can be renewed.\nLog in with: attune auth login",
      );
    }),
  );

  tokenCommands(subcommand(group, "token", "Manage integration tokens, for scripts", "create ci", "list"));
}
