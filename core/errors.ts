/** Every error code, with the HTTP status that carries it. */
export const ERROR_STATUS = {
  INVALID: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  CONFLICT: 409,
  NO_SLOT: 409,
  HISTORY_GONE: 410,
  TOO_LARGE: 413,
  RATE_LIMITED: 429,
  INTERNAL: 500,
  UNAVAILABLE: 503,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

export interface ErrorBody {
  code: ErrorCode;
  message: string;
  [detail: string]: unknown;
}

/** A refusal whose message is meant for the caller. Any other throw reaches the log and not the client. */
export class TmdError extends Error {
  override readonly name = 'TmdError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    /** Further fields of the `error` object that the caller receives. */
    readonly details: Record<string, unknown> = {},
  ) {
    super(message);
  }

  /** Goes by name, because a plugin may bring its own copy of this package. */
  static is(error: unknown, code?: ErrorCode): error is TmdError {
    return (
      error instanceof Error && error.name === 'TmdError' && (!code || (error as TmdError).code === code)
    );
  }

  /** Turns any throw into what a client may see, and logs the ones that are faults. */
  static from(error: unknown, log: { error(fields: object, message: string): void }): TmdError {
    if (TmdError.is(error)) return error;
    log.error({ err: error }, 'a request failed');
    return new TmdError('INTERNAL', 'The server failed on this request. Its log has the cause.');
  }

  static fromJSON({ code, message, ...details }: ErrorBody): TmdError {
    return new TmdError(code, message, details);
  }

  get status(): number {
    return ERROR_STATUS[this.code] ?? 500;
  }

  toJSON(): ErrorBody {
    return { ...this.details, code: this.code, message: this.message };
  }
}

/** The server cannot start for reasons that its operator can mend. Shown without a stack trace. */
export class StartError extends Error {
  override readonly name = 'StartError';
  readonly problems: string[];

  constructor(...problems: string[]) {
    super(problems.join('\n'));
    this.problems = problems;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
