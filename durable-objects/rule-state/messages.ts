export type RuleMessage = never;
