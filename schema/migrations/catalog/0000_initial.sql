CREATE TABLE `identities` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`login` text NOT NULL,
	`display_name` text,
	`password_hash` text,
	`attributes` text NOT NULL,
	`frozen` integer NOT NULL,
	`token_generation` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `identities_login_unique` ON `identities` (`login`);--> statement-breakpoint
CREATE TABLE `identity_roles` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`identity` integer NOT NULL,
	`role` text NOT NULL,
	`created` text NOT NULL,
	FOREIGN KEY (`identity`) REFERENCES `identities`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `identity_roles_role` ON `identity_roles` (`role`);--> statement-breakpoint
CREATE UNIQUE INDEX `identity_roles_identity_role_unique` ON `identity_roles` (`identity`,`role`);--> statement-breakpoint
CREATE TABLE `integration_tokens` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`identity` integer NOT NULL,
	`label` text NOT NULL,
	`description` text,
	`hash` text NOT NULL,
	`token_suffix` text NOT NULL,
	`expires_at` text,
	`last_used_at` text,
	`revoked_at` text,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	FOREIGN KEY (`identity`) REFERENCES `identities`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `integration_tokens_hash_unique` ON `integration_tokens` (`hash`);--> statement-breakpoint
CREATE INDEX `integration_tokens_identity` ON `integration_tokens` (`identity`);--> statement-breakpoint
CREATE TABLE `login_attempts` (
	`subject` text PRIMARY KEY NOT NULL,
	`count` integer NOT NULL,
	`expires_at` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `login_attempts_expiry` ON `login_attempts` (`expires_at`);--> statement-breakpoint
CREATE TABLE `permission_assignments` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`identity` integer NOT NULL,
	`permission_set_ref` text NOT NULL,
	`created` text NOT NULL,
	FOREIGN KEY (`identity`) REFERENCES `identities`(`id`) ON UPDATE no action ON DELETE cascade,
	FOREIGN KEY (`permission_set_ref`) REFERENCES `permission_sets`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `permission_assignments_set` ON `permission_assignments` (`permission_set_ref`);--> statement-breakpoint
CREATE UNIQUE INDEX `permission_assignments_identity_permission_set_ref_unique` ON `permission_assignments` (`identity`,`permission_set_ref`);--> statement-breakpoint
CREATE TABLE `permission_set_roles` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`permission_set_ref` text NOT NULL,
	`role` text NOT NULL,
	`created` text NOT NULL,
	FOREIGN KEY (`permission_set_ref`) REFERENCES `permission_sets`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `permission_set_roles_set` ON `permission_set_roles` (`permission_set_ref`);--> statement-breakpoint
CREATE UNIQUE INDEX `permission_set_roles_role_permission_set_ref_unique` ON `permission_set_roles` (`role`,`permission_set_ref`);--> statement-breakpoint
CREATE TABLE `permission_sets` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text,
	`label` text,
	`grants` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `permission_sets_ref_unique` ON `permission_sets` (`ref`);--> statement-breakpoint
CREATE INDEX `permission_sets_pack` ON `permission_sets` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `staged_bundles` (
	`handle` text PRIMARY KEY NOT NULL,
	`pack_ref` text NOT NULL,
	`bundle` text NOT NULL,
	`origin` text NOT NULL,
	`created` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `staged_bundles_created` ON `staged_bundles` (`created`);--> statement-breakpoint
CREATE TABLE `actions` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text NOT NULL,
	`label` text NOT NULL,
	`enabled` integer NOT NULL,
	`entrypoint` text NOT NULL,
	`runtime_ref` text,
	`runtime_version` text,
	`param_schema` text,
	`out_schema` text,
	`timeout_seconds` integer,
	`parameter_delivery` text NOT NULL,
	`parameter_format` text NOT NULL,
	`output_format` text NOT NULL,
	`worker_selector` text NOT NULL,
	`default_execution_permission_set_refs` text NOT NULL,
	`allowed_env_vars` text NOT NULL,
	`retry` text,
	`on_runner_lost` text NOT NULL,
	`tags` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `actions_ref_unique` ON `actions` (`ref`);--> statement-breakpoint
CREATE INDEX `actions_pack` ON `actions` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `id_leases` (
	`last_id` integer PRIMARY KEY NOT NULL,
	`owner` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `id_leases_owner` ON `id_leases` (`owner`);--> statement-breakpoint
CREATE TABLE `keys` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`name` text NOT NULL,
	`owner_type` text NOT NULL,
	`owner` text NOT NULL,
	`pack_ref` text,
	`encrypted` integer NOT NULL,
	`value` text NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `keys_ref_unique` ON `keys` (`ref`);--> statement-breakpoint
CREATE INDEX `keys_owner` ON `keys` (`owner_type`,`owner`);--> statement-breakpoint
CREATE INDEX `keys_pack` ON `keys` (`pack_ref`);--> statement-breakpoint
CREATE TABLE `packs` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`label` text NOT NULL,
	`description` text,
	`version` text NOT NULL,
	`conf_schema` text NOT NULL,
	`config` text NOT NULL,
	`sealed_config` text,
	`meta` text NOT NULL,
	`tags` text NOT NULL,
	`runtime_deps` text NOT NULL,
	`dependencies` text NOT NULL,
	`is_standard` integer NOT NULL,
	`enabled` integer NOT NULL,
	`bundle` text,
	`installation` text,
	`created` text NOT NULL,
	`updated` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `packs_ref_unique` ON `packs` (`ref`);--> statement-breakpoint
CREATE TABLE `policies` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text,
	`action_ref` text,
	`enabled` integer NOT NULL,
	`concurrency` text,
	`rate_limit` text,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade,
	FOREIGN KEY (`action_ref`) REFERENCES `actions`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `policies_ref_unique` ON `policies` (`ref`);--> statement-breakpoint
CREATE INDEX `policies_pack` ON `policies` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE INDEX `policies_action` ON `policies` (`action_ref`);--> statement-breakpoint
CREATE TABLE `rules` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text NOT NULL,
	`label` text NOT NULL,
	`enabled` integer NOT NULL,
	`action_ref` text NOT NULL,
	`trigger_ref` text NOT NULL,
	`conditions` text,
	`action_params` text NOT NULL,
	`sealed_action_params` text,
	`trigger_params` text NOT NULL,
	`permission_set_refs` text,
	`key_use` text,
	`throttle` text,
	`debounce` text,
	`threshold` text,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `rules_ref_unique` ON `rules` (`ref`);--> statement-breakpoint
CREATE INDEX `rules_pack` ON `rules` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE INDEX `rules_trigger` ON `rules` (`trigger_ref`,`ref`);--> statement-breakpoint
CREATE INDEX `rules_action` ON `rules` (`action_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `runtimes` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text,
	`name` text NOT NULL,
	`aliases` text NOT NULL,
	`distributions` text,
	`installation` text,
	`execution_config` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `runtimes_ref_unique` ON `runtimes` (`ref`);--> statement-breakpoint
CREATE INDEX `runtimes_pack` ON `runtimes` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `sensors` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text NOT NULL,
	`label` text NOT NULL,
	`enabled` integer NOT NULL,
	`entrypoint` text NOT NULL,
	`runtime_ref` text NOT NULL,
	`runtime_version` text,
	`trigger_refs` text NOT NULL,
	`param_schema` text,
	`config` text NOT NULL,
	`sealed_config` text,
	`worker_selector` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `sensors_ref_unique` ON `sensors` (`ref`);--> statement-breakpoint
CREATE INDEX `sensors_pack` ON `sensors` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `triggers` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text,
	`label` text NOT NULL,
	`enabled` integer NOT NULL,
	`type` text,
	`param_schema` text,
	`out_schema` text,
	`webhook_key` text,
	`webhook_config` text,
	`sealed_webhook_config` text,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `triggers_ref_unique` ON `triggers` (`ref`);--> statement-breakpoint
CREATE UNIQUE INDEX `triggers_webhook_key_unique` ON `triggers` (`webhook_key`);--> statement-breakpoint
CREATE INDEX `triggers_pack` ON `triggers` (`pack_ref`,`ref`);--> statement-breakpoint
CREATE TABLE `workflows` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`ref` text NOT NULL,
	`description` text,
	`is_adhoc` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`pack_ref` text NOT NULL,
	`label` text NOT NULL,
	`enabled` integer NOT NULL,
	`version` text NOT NULL,
	`definition` text NOT NULL,
	`key_use` text,
	`param_schema` text,
	`out_schema` text,
	`tags` text NOT NULL,
	FOREIGN KEY (`pack_ref`) REFERENCES `packs`(`ref`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `workflows_ref_unique` ON `workflows` (`ref`);--> statement-breakpoint
CREATE INDEX `workflows_pack` ON `workflows` (`pack_ref`,`ref`);