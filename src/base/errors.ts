/** `usage` and `pipeline` are the user's to correct and exit with 2; every other code exits with 1. */
export type ErrorCode =
  'usage' | 'pipeline' | 'input' | 'kafka' | 'cassandra' | 'output' | 'lake' | 'fenced' | 'sql' | 'services';

/** A failure that we foresaw. Its message says what is wrong, where, and what to do, and is shown without a stack. */
export class FleetlakeError extends Error {
  override readonly name = 'FleetlakeError';
  readonly code: ErrorCode;
  /** Whether the same call may succeed later with nothing changed by the user. */
  readonly retryable: boolean;

  constructor(code: ErrorCode, message: string, options: { cause?: unknown; retryable?: boolean } = {}) {
    super(message, { cause: options.cause });
    this.code = code;
    this.retryable = options.retryable ?? false;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
