import type { OutputStream } from "../../schema/runner-protocol.ts";

/** A host path, which appears at the same path inside the sandbox. */
export interface Mount {
  path: string;
  writable?: boolean;
}

/** The chunk is valid only during the call. A returned promise holds back further output until it settles. */
export type OutputListener = (stream: OutputStream, chunk: Buffer) => unknown;

export interface Command {
  argv: string[];
  /** By default its private, writable home. */
  cwd?: string;
  /** All that it sees beyond the system's directories. What it is to write must come from `Sandbox.handOver`. */
  mounts: Mount[];
  /** Host directories that must seem to exist, without showing what they hold. */
  emptyDirectories?: string[];
  /** Added to `PATH`, `HOME`, `TMPDIR` and `LANG`; nothing is inherited. */
  env?: Record<string, string>;
  /** The pack whose grants apply. */
  packRef?: string;
  /** It downloads code, so it gets the runner's git, SSH, proxy, pip and npm settings. */
  fetches?: boolean;
  stdin?: string;
  /** Texts to provide as files in memory, by the name of the variable that is to hold each path. */
  privateFiles?: Record<string, string>;
  /** The same program may well be run again soon, with other input. */
  mayRepeat?: boolean;
  timeoutSeconds?: number;
  signal?: AbortSignal;
  onOutput: OutputListener;
  /** What a stream prints beyond this much need not be passed on. */
  wantedBytes?: number;
}

export type Isolation = "bubblewrap" | "process-group";

export interface Exit {
  /** 128 plus the signal's number for a process that was killed. */
  code: number;
  /** Whichever came first. */
  stoppedBy: "timeout" | "signal" | null;
  isolation: Isolation;
}

export interface User {
  uid: number;
  gid: number;
}

/** A command after the runner's owner has had a say. */
export interface Plan extends Command {
  env: Record<string, string>;
  network: boolean;
  limits: ResourceLimits;
  /** Set when the runner is root and the command is not to be. */
  user: User | null;
  /** It is set up ahead of need, and waits to be given its variables and files. */
  isGated?: boolean;
}

export interface ResourceLimits {
  memory_mb: number;
  processes: number;
  file_size_mb: number;
  tmp_mb: number;
}

/** The process to start for a plan, and how to reach what it starts in turn. */
export interface Enclosure {
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  user: User | null;
  /** Readable on descriptors 3 and up. */
  inputs: string[];
  started?(pid: number): void;
  signal(pid: number, signal: "SIGTERM" | "SIGKILL"): void;
  /** The main process has ended. */
  exited?(pid: number): void;
  /** Called once, last. */
  dispose?(): void;
}

/** A reason for aborting that also says how long SIGTERM gets before SIGKILL. */
export class Stop extends Error {
  readonly status: "cancelled" | "abandoned";
  readonly patienceMs: number | undefined;

  constructor(status: Stop["status"], message: string, patienceMs?: number) {
    super(message);
    this.status = status;
    this.patienceMs = patienceMs;
  }
}
