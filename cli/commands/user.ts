import type { Command } from "commander";
import type { Success } from "../../schema/api/common.ts";
import type { Assignment, CreateAssignment, CreateIdentity, Identity } from "../../schema/api/identities.ts";
import { notFound } from "../../schema/errors.ts";
import type { Cli } from "../context.ts";
import { readSecret } from "../input.ts";
import { fieldsOf } from "../terminal/output.ts";
import { askSecret } from "../terminal/prompts.ts";
import { handle, subcommand } from "./define.ts";
import { addResourceCommands } from "./resource.ts";

/** By login, or else by id. */
export async function findUser(cli: Cli, login: string): Promise<Identity> {
  const [user] = await cli.api.get<Identity[]>("/identities", { login });
  if (user) return user;
  if (/^\d+$/.test(login)) return cli.api.get(`/identities/${login}`);
  throw notFound("User", login);
}

const setsOf = (user: Identity) =>
  user.direct_permissions.map(({ permission_set_ref }) => permission_set_ref);
const rolesOf = (user: Identity) => user.roles.map(({ role }) => role);

export function userCommands(group: Command): void {
  const { create, update } = addResourceCommands<Identity, CreateIdentity>(group, {
    noun: "user",
    path: "/identities",
    nameField: "login",
    sample: ["deployer", "--password -", "--display-name 'Deploy bot'"],
    columns: {
      login: (user) => user.login,
      id: (user) => user.id,
      name: (user) => user.display_name,
      "permission sets": setsOf,
      roles: rolesOf,
      frozen: (user) => user.frozen,
    },
    fields: [
      ["--display-name <text>", "their name for people", "display_name"],
      ["--attributes <document>", "anything else about them", "attributes"],
    ],
    locate: async (cli, login) => `/identities/${(await findUser(cli, login)).id}`,
    async complete(_cli, body, { password }, isNew) {
      if (password !== undefined)
        body.password = password === "-" ? await readSecret("--password", "-") : password;
      if (!isNew || body.password !== undefined || !process.stdin.isTTY) return;
      const typed = await askSecret("Password (leave empty for a user with tokens only)", "");
      if (typed) body.password = typed;
    },
    async show(cli, path) {
      const user = await cli.api.get<Identity>(path);
      cli.out.show(user, () => fieldsOf({ ...user, roles: rolesOf(user), direct_permissions: setsOf(user) }));
    },
  });
  for (const command of [create, update])
    command.option("--password <password>", "their password, or - for stdin");

  subcommand(group, "grant <login> <set>", "Give a user a permission set", "deployer core.executor").action(
    handle(async (cli, login: string, permission_set_ref: string) => {
      const body: CreateAssignment = { identity_id: (await findUser(cli, login)).id, permission_set_ref };
      cli.out.say(
        await cli.api.post<Assignment>("/permissions/assignments", body),
        `Granted ${permission_set_ref} to ${login}`,
      );
    }),
  );

  subcommand(group, "revoke <login> <set>", "Take a permission set away", "deployer core.executor").action(
    handle(async (cli, login: string, set: string) => {
      const assignment = (await findUser(cli, login)).direct_permissions.find(
        (held) => held.permission_set_ref === set,
      );
      if (!assignment) throw notFound("Grant", `${set} to ${login}`);
      cli.out.say(
        await cli.api.call<Success>("DELETE", `/permissions/assignments/${assignment.id}`),
        `Took ${set} from ${login}`,
      );
    }),
  );

  const switches = [
    ["freeze", "Stop a user's logins and tokens from working", "Froze"],
    ["unfreeze", "Let a frozen user back in", "Unfroze"],
  ];
  for (const [verb, description = "", done] of switches) {
    subcommand(group, `${verb} <login>`, description, "deployer").action(
      handle(async (cli, login: string) => {
        cli.out.say(
          await cli.api.post(`/identities/${(await findUser(cli, login)).id}/${verb}`),
          `${done} ${login}`,
        );
      }),
    );
  }
}
