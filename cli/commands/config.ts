import type { Command } from "commander";
import { didYouMean } from "../../engine/expression/suggest.ts";
import { Ref } from "../../schema/definitions.ts";
import {
  type Config,
  checkUrl,
  configPath,
  DEFAULT_API_URL,
  Format,
  profileNamed,
  updateConfig,
} from "../config.ts";
import type { Cli } from "../context.ts";
import { UsageError } from "../errors.ts";
import { confirm } from "../terminal/prompts.ts";
import { handle, subcommand, withExamples } from "./define.ts";

const KEYS = ["profile", "format", "api_url", "description", "auth_token", "refresh_token"] as const;
type Key = (typeof KEYS)[number];

function keyOf(written: string): Key {
  const key = KEYS.find((known) => known === written);
  if (key) return key;
  throw new UsageError(
    `There is no setting '${written}'${didYouMean(written, KEYS) || `; there are ${KEYS.join(", ")}`}`,
  );
}

/** Tokens are shown only when asked for by name. */
function summaryOf(config: Config, name: string) {
  const { api_url, description = null, auth_token } = profileNamed(config, name);
  return { name, current: name === config.profile, api_url, description, logged_in: Boolean(auth_token) };
}

function set(config: Config, profile: string, key: Key, value: string): void {
  if (key === "profile") {
    profileNamed(config, value);
    config.profile = value;
  } else if (key === "format") {
    const format = Format.safeParse(value).data;
    if (!format) throw new UsageError(`format is table, json or yaml, not '${value}'`);
    config.format = format;
  } else {
    profileNamed(config, profile)[key] = key === "api_url" ? checkUrl(value) : value;
  }
}

function showCurrent(cli: Cli): void {
  const { name, current, ...profile } = summaryOf(cli.config, cli.profileName);
  cli.out.item({
    profile: name,
    format: cli.config.format,
    ...profile,
    api_url: cli.givenUrl ?? profile.api_url,
  });
}

function profileCommands(group: Command): void {
  subcommand(group, "profiles", "List profiles", "").action(
    handle((cli) =>
      cli.out.list(
        Object.keys(cli.config.profiles).map((name) => summaryOf(cli.config, name)),
        {
          name: (profile) => profile.name,
          current: (profile) => profile.current || null,
          server: (profile) => profile.api_url,
          "logged in": (profile) => profile.logged_in,
          description: (profile) => profile.description,
        },
      ),
    ),
  );

  subcommand(group, "use <name>", "Make a profile the current one", "prod").action(
    handle(async (cli, name: string) => {
      await updateConfig((config) => set(config, name, "profile", name));
      cli.out.say({ profile: name }, `Now using profile ${name}`);
    }),
  );

  subcommand(group, "add-profile <name> [url]", "Add a profile", "prod --api-url https://attune.example.com")
    .option("--description <text>", "what it is for")
    .action(
      handle(
        async (cli, name: string, url: string | undefined, { description }: { description?: string }) => {
          if (!Ref.safeParse(name).success)
            throw new UsageError("A profile's name is made of letters, digits, '.', '_' and '-'");
          const api_url = checkUrl(url ?? cli.givenUrl ?? DEFAULT_API_URL);
          await updateConfig((config) => {
            if (Object.hasOwn(config.profiles, name))
              throw new UsageError(`There is a profile '${name}' already`);
            config.profiles = { ...config.profiles, [name]: { api_url, description } };
          });
          cli.out.say(
            { name, api_url },
            `Added profile ${name}\nLog in with: attune auth login --profile ${name}`,
          );
        },
      ),
    );

  subcommand(group, "remove-profile <name>", "Remove a profile, and its login", "prod")
    .option("-y, --yes", "do not ask first")
    .action(
      handle(async (cli, name: string, { yes }: { yes?: boolean }) => {
        if (summaryOf(cli.config, name).current)
          throw new UsageError(
            `'${name}' is the current profile.\nFirst choose another: attune config use NAME`,
          );
        await confirm(`Remove profile ${name}?`, yes);
        await updateConfig(({ profiles }) => Reflect.deleteProperty(profiles, name));
        cli.out.say({ success: true }, `Removed profile ${name}`);
      }),
    );
}

export function configCommands(group: Command): void {
  withExamples(group, "profiles", "set format json");
  subcommand(group, "list", "Show the settings in force", "").action(handle(showCurrent));
  subcommand(group, "current", "Show the profile in use", "").action(handle(showCurrent));

  subcommand(group, "show [profile]", "Show a profile", "", "prod").action(
    handle((cli, name: string | undefined) => cli.out.item(summaryOf(cli.config, name ?? cli.profileName))),
  );

  subcommand(group, "get <key>", `Print one of ${KEYS.join(", ")}`, "api_url").action(
    handle((cli, written: string) => {
      const key = keyOf(written);
      const all = {
        ...profileNamed(cli.config, cli.profileName),
        profile: cli.profileName,
        format: cli.config.format,
      };
      cli.out.say({ [key]: all[key] ?? null }, all[key] ?? "");
    }),
  );

  subcommand(
    group,
    "set <key> <value>",
    "Change one",
    "format json",
    "api_url https://attune.example.com",
  ).action(
    handle(async (cli, written: string, value: string) => {
      await updateConfig((config) => set(config, cli.profileName, keyOf(written), value));
      cli.out.say({ success: true }, `Set ${written}`);
    }),
  );

  subcommand(group, "path", "Print where the settings are kept", "").action(
    // This has to work when the file does not.
    handle((cli) =>
      cli.options.json || cli.options.output
        ? cli.out.say({ path: configPath() }, configPath())
        : console.log(configPath()),
    ),
  );
  profileCommands(group);
}
