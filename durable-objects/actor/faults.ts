/** Each gap between a commit and its effect. */
export type FaultPoint =
  | "commit.before-save"
  | "commit.after-save"
  | "outbox.before-send"
  | "outbox.after-send"
  | "deliver.before-commit"
  | "deliver.message"
  | "deliver.after-commit"
  | "history.before-write"
  | "history.after-write"
  | "alarm.before-wake";

/** Does nothing. The fault tests build a Worker of their own with this module replaced; no setting can. */
export function faultPoint(_point: FaultPoint, _actor: DurableObjectState, _message?: unknown): void {}
