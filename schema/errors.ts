const STATUS_BY_CODE = {
  BAD_REQUEST: 400,
  VALIDATION_ERROR: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  PAYLOAD_TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  TOO_MANY_REQUESTS: 429,
  INTERNAL_SERVER_ERROR: 500,
  NOT_IMPLEMENTED: 501,
  UNAVAILABLE: 503,
} as const;

export type ErrorCode = keyof typeof STATUS_BY_CODE;

/** What is wrong with each field, by dotted path. */
export type FieldErrors = Record<string, string[]>;

interface ErrorExtras {
  details?: FieldErrors | undefined;
  retryAfterSeconds?: number | undefined;
  cause?: unknown;
}

/** The one expected failure. Its message is written for the user; any other error is a bug. */
export class AttuneError extends Error {
  override readonly name = "AttuneError";
  readonly code: ErrorCode;
  readonly details: FieldErrors | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(code: ErrorCode, message: string, extras: ErrorExtras = {}) {
    super(message, extras.cause === undefined ? undefined : { cause: extras.cause });
    this.code = code;
    this.details = extras.details;
    this.retryAfterSeconds = extras.retryAfterSeconds;
  }

  get status(): (typeof STATUS_BY_CODE)[ErrorCode] {
    return STATUS_BY_CODE[this.code];
  }

  /** Recognises one even after RPC, which keeps an error's own properties but not its class. */
  static from(error: unknown): AttuneError | undefined {
    if (error instanceof AttuneError) return error;
    if (!(error instanceof Error && "code" in error)) return undefined;
    if (typeof error.code !== "string" || !Object.hasOwn(STATUS_BY_CODE, error.code)) return undefined;
    const message = error.message.replace(/^AttuneError: /, "");
    const { details, retryAfterSeconds } = error as Partial<AttuneError>;
    return new AttuneError(error.code as ErrorCode, message, { details, retryAfterSeconds });
  }

  /** The error that a reply's `{error, code, details}` stands for; undefined for any other body. */
  static fromBody(body: { error?: unknown; code?: unknown; details?: unknown } | null | undefined) {
    return AttuneError.from(
      Object.assign(new Error(String(body?.error)), { code: body?.code, details: body?.details }),
    );
  }
}

export function invalid(details: FieldErrors): AttuneError {
  const summary = Object.entries(details).map(([field, reasons]) => `${field}: ${reasons.join(", ")}`);
  return new AttuneError("VALIDATION_ERROR", summary.join("; "), { details });
}

export function notFound(kind: string, name: string | number): AttuneError {
  return new AttuneError("NOT_FOUND", `${kind} '${name}' not found`);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
