CREATE TABLE `audit_events` (
	`id` integer PRIMARY KEY NOT NULL,
	`created` text NOT NULL,
	`event_type` text NOT NULL,
	`outcome` text NOT NULL,
	`actor_token_type` text,
	`actor_identity` integer,
	`actor_login` text,
	`resource_type` text NOT NULL,
	`resource_id` integer,
	`resource_ref` text,
	`details` text,
	`request_id` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `audit_events_created` ON `audit_events` (`created`);--> statement-breakpoint
CREATE INDEX `audit_events_actor` ON `audit_events` (`actor_login`,`created`);--> statement-breakpoint
CREATE INDEX `audit_events_resource` ON `audit_events` (`resource_ref`,`created`);--> statement-breakpoint
CREATE TABLE `pack_tests` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`created` text NOT NULL,
	`execution` integer NOT NULL,
	`pack_ref` text NOT NULL,
	`pack_version` text NOT NULL,
	`execution_time` text NOT NULL,
	`trigger_reason` text NOT NULL,
	`status` text NOT NULL,
	`total_tests` integer NOT NULL,
	`passed` integer NOT NULL,
	`failed` integer NOT NULL,
	`skipped` integer NOT NULL,
	`pass_rate` real NOT NULL,
	`duration_ms` real NOT NULL,
	`test_suites` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `pack_tests_created` ON `pack_tests` (`created`);--> statement-breakpoint
CREATE INDEX `pack_tests_pack` ON `pack_tests` (`pack_ref`,`created`);--> statement-breakpoint
CREATE TABLE `deliveries` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`trigger_ref` text NOT NULL,
	`event_id` integer,
	`source_ip` text,
	`user_agent` text,
	`payload_size_bytes` integer NOT NULL,
	`status_code` integer NOT NULL,
	`error_message` text,
	`processing_time_ms` integer NOT NULL,
	`hmac_verified` integer,
	`rate_limited` integer NOT NULL,
	`ip_allowed` integer
);
--> statement-breakpoint
CREATE INDEX `deliveries_trigger` ON `deliveries` (`trigger_ref`,`created`);--> statement-breakpoint
CREATE TABLE `enforcements` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`rule` integer,
	`rule_ref` text NOT NULL,
	`pack_ref` text NOT NULL,
	`trigger_ref` text NOT NULL,
	`event` integer NOT NULL,
	`execution` integer,
	`status` text NOT NULL,
	`conditions` text,
	`config` text NOT NULL,
	`warnings` text NOT NULL,
	`resolved_at` text
);
--> statement-breakpoint
CREATE INDEX `enforcements_created` ON `enforcements` (`created`);--> statement-breakpoint
CREATE INDEX `enforcements_rule` ON `enforcements` (`rule_ref`,`created`);--> statement-breakpoint
CREATE INDEX `enforcements_event` ON `enforcements` (`event`);--> statement-breakpoint
CREATE TABLE `events` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`trigger` integer,
	`trigger_ref` text NOT NULL,
	`pack_ref` text,
	`payload` text NOT NULL,
	`config` text,
	`source` integer,
	`source_ref` text,
	`rule` integer,
	`rule_ref` text,
	`replay_of` integer,
	`trace` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `events_created` ON `events` (`created`);--> statement-breakpoint
CREATE INDEX `events_trigger` ON `events` (`trigger_ref`,`created`);--> statement-breakpoint
CREATE INDEX `events_rule` ON `events` (`rule_ref`,`created`) WHERE "events"."rule_ref" is not null;--> statement-breakpoint
CREATE TABLE `execution_counts` (
	`hour` text NOT NULL,
	`action_ref` text NOT NULL,
	`pack_ref` text NOT NULL,
	`status` text NOT NULL,
	`count` integer NOT NULL,
	PRIMARY KEY(`hour`, `action_ref`, `status`)
);
--> statement-breakpoint
CREATE TABLE `executions` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`action` integer,
	`action_ref` text NOT NULL,
	`pack_ref` text NOT NULL,
	`status` text NOT NULL,
	`config` text NOT NULL,
	`sealed_config` text,
	`result` text NOT NULL,
	`parent` integer,
	`enforcement` integer,
	`rule` integer,
	`rule_ref` text,
	`trigger_ref` text,
	`executor` integer,
	`worker` integer,
	`attempt` integer NOT NULL,
	`started_at` text,
	`original_execution` integer,
	`timeout_seconds` integer,
	`permission_set_refs` text NOT NULL,
	`env_vars` text NOT NULL,
	`worker_selector` text NOT NULL,
	`workflow_task` text,
	`waiting_reason` text,
	`streamed` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `executions_created` ON `executions` (`created`);--> statement-breakpoint
CREATE INDEX `executions_action` ON `executions` (`action_ref`,`created`);--> statement-breakpoint
CREATE INDEX `executions_status` ON `executions` (`status`,`created`);--> statement-breakpoint
CREATE INDEX `executions_failures` ON `executions` (`action_ref`,`status`,`created`) WHERE "executions"."status" in ('failed', 'timeout', 'abandoned');--> statement-breakpoint
CREATE INDEX `executions_rule` ON `executions` (`rule_ref`,`created`) WHERE "executions"."rule_ref" is not null;--> statement-breakpoint
CREATE INDEX `executions_parent` ON `executions` (`parent`,`created`) WHERE "executions"."parent" is not null;--> statement-breakpoint
CREATE TABLE `gate_outcomes` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`outcome` text NOT NULL,
	`gate` text,
	`reason` text,
	`enforcement` integer
);
--> statement-breakpoint
CREATE INDEX `gate_outcomes_created` ON `gate_outcomes` (`created`);--> statement-breakpoint
CREATE TABLE `inquiries` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`execution` integer NOT NULL,
	`action_ref` text NOT NULL,
	`pack_ref` text NOT NULL,
	`prompt` text NOT NULL,
	`response_schema` text,
	`assigned_to` integer,
	`status` text NOT NULL,
	`response` text,
	`timeout_at` text,
	`responded_at` text,
	`responded_by` integer,
	`deleted` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `inquiries_created` ON `inquiries` (`created`);--> statement-breakpoint
CREATE INDEX `inquiries_status` ON `inquiries` (`status`,`created`);--> statement-breakpoint
CREATE INDEX `inquiries_execution` ON `inquiries` (`execution`);--> statement-breakpoint
CREATE TABLE `workflow_runs` (
	`id` integer PRIMARY KEY NOT NULL,
	`version` integer NOT NULL,
	`created` text NOT NULL,
	`updated` text NOT NULL,
	`graph` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `workflow_runs_created` ON `workflow_runs` (`created`);