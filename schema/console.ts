/** The first segments of the console's paths. The Worker answers them with the page, which routes the rest. */
export const CONSOLE_SECTIONS = [
  "",
  "executions",
  "events",
  "approvals",
  "rules",
  "new-rule",
  "actions",
  "triggers",
  "packs",
  "install-pack",
  "runners",
  "sensors",
  "queues",
  "keys",
  "users",
  "audit",
  "account",
] as const;
export type ConsoleSection = (typeof CONSOLE_SECTIONS)[number];
