const KB = 1024;
const MB = 1024 * KB;

/** Past any of these comes a refusal that names it. */
export const LIMITS = {
  webhookBodyBytes: 1 * MB,
  webhookBodyMaxBytes: 10 * MB,
  apiBodyBytes: 10 * MB,
  /** One pack, action, rule, workflow or key as stored; a row of D1 holds 2 MB. */
  definitionBytes: 1 * MB,
  nestingDepth: 64,
  /** Objects, lists and exact numbers in one JSON document. Each takes some 20 times the memory of its text. */
  jsonParts: 500_000,
  packPackedBytes: 50 * MB,
  packUnpackedBytes: 250 * MB,
  packFiles: 20_000,
  registryIndexBytes: 10 * MB,
  stagingHours: 24,
  /** One YAML file of a pack becomes one row, of at most 2 MB; all of them are in memory at once. */
  definitionFileBytes: 512 * KB,
  definitionsBytes: 10 * MB,
  parameterBytes: 10 * MB,
  /** An execution's `env_vars` and `worker_selector`, which stay in its row of the history. */
  executionSettingsBytes: 256 * KB,
  waitingPerAction: 100_000,
  outputBytes: 10 * MB,
  /** How much of stdout and of stderr a result repeats; the log has the rest. */
  resultOutputBytes: 64 * KB,
  actionSeconds: 300,
  causeChain: 32,
  /** What one event gives to all the rules that it fires, between them. */
  fanOutBytes: 16 * MB,
  /** What one inbox holds, as while the history is down, before it refuses events. */
  inboxBacklogCommits: 1_000_000,
  inboxBacklogBytes: 4096 * MB,
  /** Of one rule: open throttle and threshold windows, and events held by its debounce. */
  gateWindows: 100_000,
  debouncedEvents: 10_000,
  workflowItems: 10_000,
  /** The end of a sensor's output that is kept. */
  sensorLogCharacters: 128 * KB,
  /** As many of the longest as fit in a socket's attachment. */
  filtersPerSocket: 50,
  workflowTasks: 1_000,
  /** How often a cycle may start one task. */
  workflowTaskRuns: 1_000,
  historyDays: 30,
  /** D1 stops at 10 GB. */
  historyMegabytes: 8_000,
} as const;
