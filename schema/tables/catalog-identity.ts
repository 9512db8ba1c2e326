/** Who may sign in, and what they may do. A role is only a name that identities and permission sets share. */
import { index, integer, sqliteTable, text, unique } from "drizzle-orm/sqlite-core";
import type { Grant } from "../definitions.ts";
import type { JsonObject } from "../json.ts";
import { component, packRef } from "./catalog.ts";
import { flag, json, serial, timestamps } from "./columns.ts";

export const identities = sqliteTable("identities", {
  id: serial(),
  login: text().notNull().unique(),
  display_name: text(),
  /** Null for one that signs in only with integration tokens. */
  password_hash: text(),
  attributes: json<JsonObject>().notNull(),
  frozen: flag().notNull(),
  /** Refresh tokens carry this number, so raising it ends them all. */
  token_generation: integer().notNull(),
  ...timestamps(),
});

export const permissionSets = sqliteTable(
  "permission_sets",
  { ...component(), pack_ref: packRef(), label: text(), grants: json<Grant[]>().notNull() },
  (table) => [index("permission_sets_pack").on(table.pack_ref, table.ref)],
);

const identity = () =>
  integer()
    .notNull()
    .references(() => identities.id, { onDelete: "cascade" });

const permissionSetRef = () =>
  text()
    .notNull()
    .references(() => permissionSets.ref, { onDelete: "cascade" });

export const permissionAssignments = sqliteTable(
  "permission_assignments",
  { id: serial(), identity: identity(), permission_set_ref: permissionSetRef(), created: text().notNull() },
  (table) => [
    unique().on(table.identity, table.permission_set_ref),
    index("permission_assignments_set").on(table.permission_set_ref),
  ],
);

export const identityRoles = sqliteTable(
  "identity_roles",
  { id: serial(), identity: identity(), role: text().notNull(), created: text().notNull() },
  (table) => [unique().on(table.identity, table.role), index("identity_roles_role").on(table.role)],
);

export const permissionSetRoles = sqliteTable(
  "permission_set_roles",
  { id: serial(), permission_set_ref: permissionSetRef(), role: text().notNull(), created: text().notNull() },
  (table) => [
    unique().on(table.role, table.permission_set_ref),
    index("permission_set_roles_set").on(table.permission_set_ref),
  ],
);

export const integrationTokens = sqliteTable(
  "integration_tokens",
  {
    id: serial(),
    identity: identity(),
    label: text().notNull(),
    description: text(),
    /** SHA-256 is enough: the token is 256 random bits. */
    hash: text().notNull().unique(),
    /** Its last four characters, to tell tokens apart. */
    token_suffix: text().notNull(),
    expires_at: text(),
    last_used_at: text(),
    revoked_at: text(),
    ...timestamps(),
  },
  (table) => [index("integration_tokens_identity").on(table.identity)],
);

/** Password tries that have not succeeded, by who tried, in a window that ends at `expires_at`. */
export const loginAttempts = sqliteTable(
  "login_attempts",
  { subject: text().primaryKey(), count: integer().notNull(), expires_at: integer().notNull() },
  (table) => [index("login_attempts_expiry").on(table.expires_at)],
);

export type Identity = typeof identities.$inferSelect;
export type PermissionSet = typeof permissionSets.$inferSelect;
export type IntegrationToken = typeof integrationTokens.$inferSelect;
